/** An API as the tools need it, whichever version of OpenAPI described it. */
import type { Dictionary } from '../../../lib/util/values.js';

export interface Slot {
  name: string;
  /** `path`, `query`, `header` or `cookie`. */
  place: string;
}

export interface Parameter extends Slot {
  required: boolean;
  schema: Dictionary;
  /** `explode` gives each item or member a pair of its own, and `deep` names the members `name[key]`. */
  style: 'explode' | 'deep' | 'json' | { separator: string };
}

export interface RequestBody {
  mediaType: string;
  required: boolean;
  schema: Dictionary;
}

export interface Operation {
  name: string;
  description: string;
  method: string;
  path: string;
  /** Undefined when the spec names no host. */
  server: string | undefined;
  parameters: Parameter[];
  body: RequestBody | undefined;
  /** The schemas that those above refer to, as `#/$defs/<name>`. */
  definitions: Dictionary;
  /** Any one of these sets of schemes will do. Undefined when the spec does not say. */
  security: string[][] | undefined;
}

export interface Api {
  operations: Operation[];
  /** Security schemes, by name. */
  schemes: Map<string, Dictionary>;
}
