import type { ErrorObject } from 'ajv';
import type { Position, Problem } from '../lib/domain/problem.js';
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import { checkSource } from './check-source.js';
import { unitOf } from './durations.js';
import type { Checked } from './grammar.js';
import { chooseFrom, didYouMean } from './hints.js';
import type { JsonType, Key } from './keys.js';
import { keyPosition, memberOf, valuePosition } from './positions.js';
import { fitsType, readAs, shortFor } from './readings.js';

export interface Subject {
  value: Dictionary;
  /** Such as `steps.lint`; empty at the top level. */
  path: string;
  at: Position | undefined;
}

/**
 * Checks a mapping against the union of some declarations. On the way it makes the value what they promise:
 * unknown and empty keys go, and a value of the wrong kind is read as its author meant it.
 */
export async function checkKeys(subject: Subject, declarations: Checked[]): Promise<Problem[]> {
  const found: (Problem | Promise<Problem[]>)[] = [];
  const properties = Object.assign({}, ...declarations.map(({ keys }) => keys.properties));

  function visitMembers(container: object, key: Key, path: string): void {
    const isList = Array.isArray(container);
    for (const name of Object.keys(container)) {
      const known = key.properties && Object.hasOwn(key.properties, name) ? key.properties[name] : undefined;
      const member = isList ? key.items : (known ?? key.additionalProperties);
      const memberPath = isList ? `${path}[${name}]` : joinPath(path, name);
      if (key.required?.includes(name) && Reflect.get(container, name) === '')
        Reflect.deleteProperty(container, name);
      else if (member) visit(container, name, member, memberPath);
      else if (!isList && key.properties) {
        // Like Compose, leave `x-` keys free as a home for YAML anchors.
        if (!name.startsWith('x-'))
          found.push(unknownKey(container, name, path, Object.keys(key.properties)));
        Reflect.deleteProperty(container, name);
      }
    }
  }

  function visit(container: object, name: string, key: Key, path: string): void {
    const at = valuePosition(container, name);
    if (key['x-inert']) {
      const message = `\`${path}\` has no effect in this implementation.`;
      found.push({ severity: 'warning', at: keyPosition(container, name), message });
    }
    if (!key.type) return;
    const written: unknown = Reflect.get(container, name);
    const value = readAs(key, written, memberOf(container, name));
    if (value === null && !key.type.includes('null') && !Array.isArray(container)) {
      Reflect.deleteProperty(container, name);
      return;
    }
    if (key['x-dispensable'] && !isUsable(value, key)) {
      found.push(ignored(value, key, path, at));
      Reflect.deleteProperty(container, name);
      return;
    }
    const short = isDictionary(value) && !isDictionary(written) && shortFor(key, written);
    if (short)
      found.push({ severity: 'warning', at, message: `\`${path}\` is read as \`${path}.${short}\`.` });
    Reflect.set(container, name, value);
    if (typeof value === 'object' && value !== null) visitMembers(value, key, path);
    else if (typeof value === 'string' && key['x-language']) found.push(checkSource(value, key, path, at));
    else if (typeof value === 'number' && key['x-unit']) found.push(...checkUnit(value, key, path, at));
  }

  const required = declarations.flatMap(({ keys }) => keys.required ?? []);
  visitMembers(subject.value, { properties, required }, subject.path);
  for (const { validate } of declarations) {
    if (validate(subject.value)) continue;
    for (const error of validate.errors ?? []) found.push(explain(error, subject, { properties }));
  }
  return (await Promise.all(found)).flat();
}

const joinPath = (path: string, name: string): string => (path ? `${path}.${name}` : name);

function unknownKey(container: object, name: string, path: string, known: string[]): Problem {
  return {
    severity: 'warning',
    kind: 'unknown-key',
    at: keyPosition(container, name),
    message: `Unknown key "${name}"${path ? ` in \`${path}\`` : ''}.`,
    hint: didYouMean(name, known),
  };
}

function isUsable(value: unknown, { type = [], enum: choices }: Key): boolean {
  return fitsType(value, type) && (!choices || choices.includes(value));
}

function ignored(value: unknown, key: Key, path: string, at?: Position): Problem {
  const hint = key.enum && chooseFrom(String(value), key.enum.map(String));
  return { severity: 'warning', at, message: `Ignoring ${JSON.stringify(value)} for \`${path}\`.`, hint };
}

function checkUnit(amount: number, key: Key, path: string, at?: Position): Problem[] {
  const unit = unitOf(amount, key);
  if (unit === key['x-unit']) return [];
  const message = `\`${path}\` is read as ${amount} ${unit === 's' ? 'seconds' : 'milliseconds'}.`;
  return [{ severity: 'warning', at, message, hint: `Say so with a unit: ${amount}${unit}.` }];
}

const TYPE_WORDS: Record<JsonType, string> = {
  string: 'text',
  number: 'a number',
  integer: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
  null: 'null',
};

function explain(error: ErrorObject, subject: Subject, root: Key): Problem {
  let { path, at } = subject;
  let value: unknown = subject.value;
  let key: Key | undefined = root;
  for (const segment of error.instancePath.split('/').slice(1)) {
    const name = segment.replaceAll('~1', '/').replaceAll('~0', '~');
    const container = value as object;
    const isList = Array.isArray(container);
    path = isList ? `${path}[${name}]` : joinPath(path, name);
    key = isList ? key?.items : (key?.properties?.[name] ?? key?.additionalProperties);
    value = Reflect.get(container, name);
    at = (isDictionary(value) ? keyPosition : valuePosition)(container, name) ?? at;
  }
  const problem = (message: string, hint?: string): Problem => ({ severity: 'error', at, message, hint });
  const choices = (key?.enum ?? key?.items?.enum)?.map(String);

  if (error.keyword === 'required') {
    const name = String(error.params.missingProperty);
    return problem(`\`${path}\` needs \`${name}\`.`, key?.properties?.[name]?.description);
  }
  if (error.keyword === 'type') {
    return problem(`\`${path}\` must be ${key?.type?.map((type) => TYPE_WORDS[type]).join(' or ')}.`);
  }
  if (error.keyword === 'minimum') return problem(`\`${path}\` must be at least ${error.params.limit}.`);
  const invalid = `Invalid value ${JSON.stringify(value)} for \`${path}\`.`;
  return problem(invalid, choices ? chooseFrom(String(value), choices) : `Write ${key?.['x-expected']}.`);
}
