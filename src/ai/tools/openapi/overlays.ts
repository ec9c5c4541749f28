import { JSONPath } from 'jsonpath-plus';
import { setMember } from '../../../config/positions.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, toList, type Dictionary } from '../../../lib/util/values.js';

interface Match {
  value: unknown;
  /** Null for the document itself. */
  parent: object | null;
  parentProperty: string | number;
}

/** A copy of `spec` with an OpenAPI Overlay's actions applied, or with any other document merged in. */
export function applyOverlay(spec: Dictionary, overlay: Dictionary, log: Log): Dictionary {
  const document = copyOf(spec);
  if (!Array.isArray(overlay.actions)) return merge(document, overlay) as Dictionary;
  for (const { target, update, remove } of overlay.actions.filter(isDictionary)) {
    if (typeof target !== 'string') throw new Error('Each action of an overlay needs a `target`.');
    const matches = JSONPath<Match[]>({
      path: target,
      json: document,
      resultType: 'all',
      eval: 'safe',
      ignoreEvalErrors: true,
    });
    if (matches.length === 0) log.warn(`The overlay target ${target} matches nothing.`);
    if (remove === true) removeAll(matches);
    else if (update !== undefined) matches.forEach((match) => applyUpdate(match, update));
  }
  return document;
}

/** Unlike `structuredClone`, this separates the places that share a YAML anchor. */
const copyOf = <T>(value: T): T => JSON.parse(JSON.stringify(value));

function removeAll(matches: Match[]): void {
  // From the end, so that the indexes of a list's other matches hold.
  const lastFirst = matches.toSorted((a, b) => indexOf(b) - indexOf(a));
  for (const { parent, parentProperty } of lastFirst) {
    if (Array.isArray(parent)) parent.splice(Number(parentProperty), 1);
    else if (parent) Reflect.deleteProperty(parent, parentProperty);
  }
}

const indexOf = ({ parent, parentProperty }: Match): number =>
  Array.isArray(parent) ? Number(parentProperty) : 0;

function applyUpdate({ value, parent, parentProperty }: Match, update: unknown): void {
  const changed = merge(value, Array.isArray(value) ? toList(update) : update);
  if (parent) setMember(parent, parentProperty, changed);
}

/** Changes `base` where it can: mappings merge, lists are joined, and anything else is replaced. */
function merge(base: unknown, over: unknown): unknown {
  if (Array.isArray(base) && Array.isArray(over)) return [...base, ...copyOf(over)];
  if (!isDictionary(base) || !isDictionary(over)) return copyOf(over);
  for (const [key, value] of Object.entries(over)) {
    setMember(base, key, merge(Object.hasOwn(base, key) ? base[key] : undefined, value));
  }
  return base;
}
