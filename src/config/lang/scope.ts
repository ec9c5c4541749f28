import type { Memory } from '../../lib/domain/memory.js';
import { withNonEnumerable } from '../../lib/util/lazy-record.js';
import type { Log } from '../../lib/util/log.js';
import type { Dictionary } from '../../lib/util/values.js';

/** What a template can see and do. */
export interface TemplateScope {
  /** May hold getters and lazy records: read only what the template names. */
  variables: Dictionary;
  memory: Memory;
  /** The event author's `author_association`; undefined in a run that no GitHub event started. */
  association: string | undefined;
  /** A project file's text, or undefined when it is missing. Rejects for a path outside the project. */
  readFile(path: string): Promise<string | undefined>;
  log: Log;
}

/** Makes a template print the output's `text` where it would print the whole output as JSON. */
export const withTextForm = (output: Dictionary): Dictionary =>
  typeof output.text === 'string' ? withNonEnumerable(output, { toString: () => output.text }) : output;
