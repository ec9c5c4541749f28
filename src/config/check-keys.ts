/** Checks the keys of one mapping against their declarations, and turns validator errors into messages for users. */
import type { ErrorObject } from 'ajv';
import { lineWithin, type Position, type Problem } from '../lib/domain/problem.js';
import { parseRegex } from '../lib/util/text.js';
import { isDictionary, messageOf, type Dictionary } from '../lib/util/values.js';
import { coerce, fitsType, shorthandMember } from './coerce.js';
import type { CompiledKeys } from './compiled-schema.js';
import { unitOf } from './durations.js';
import type { JsonType, Key } from './keys.js';
import { findSyntaxError } from './lang/javascript.js';
import { inspectTemplate } from './lang/templates.js';
import { keyPosition, memberPosition, valuePosition } from './positions.js';
import { chooseFrom, didYouMean } from './problems.js';

interface CheckedMapping {
  value: Dictionary;
  /** Such as `steps.lint`; empty at the top level. */
  path: string;
  at: Position | undefined;
}

/**
 * Checks a mapping against the keys of all the `declarations` together. It also changes the mapping to match the
 * declared types: unknown and empty keys are deleted, and values of the wrong type are coerced.
 */
export async function checkKeys(mapping: CheckedMapping, declarations: CompiledKeys[]): Promise<Problem[]> {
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
        // As in Docker Compose, `x-` keys are allowed anywhere, as a place to define YAML anchors.
        if (!name.startsWith('x-'))
          found.push(unknownKeyWarning(container, name, path, Object.keys(key.properties), properties));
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
    const value = coerce(key, written, memberPosition(container, name));
    if (value === null && !key.type.includes('null') && !Array.isArray(container)) {
      Reflect.deleteProperty(container, name);
      return;
    }
    if (key['x-dispensable'] && !isValidValue(value, key)) {
      found.push(ignoredValueWarning(value, key, path, at));
      Reflect.deleteProperty(container, name);
      return;
    }
    const short = isDictionary(value) && !isDictionary(written) && shorthandMember(key, written);
    if (short)
      found.push({ severity: 'warning', at, message: `\`${path}\` is read as \`${path}.${short}\`.` });
    Reflect.set(container, name, value);
    if (typeof value === 'object' && value !== null) visitMembers(value, key, path);
    else if (typeof value === 'string' && key['x-language']) found.push(checkCode(value, key, path, at));
    else if (typeof value === 'string' && key['x-known'])
      found.push(...checkKnownWord(value, key['x-known'], path, at));
    else if (typeof value === 'string' && key['x-one-pattern'])
      found.push(...checkOnePattern(value, path, at));
    else if (typeof value === 'number' && key['x-unit']) found.push(...checkUnit(value, key, path, at));
  }

  const required = declarations.flatMap(({ keys }) => keys.required ?? []);
  visitMembers(mapping.value, { properties, required }, mapping.path);
  for (const { validate } of declarations) {
    if (validate(mapping.value)) continue;
    for (const error of validate.errors ?? []) found.push(toProblem(error, mapping, { properties }));
  }
  return (await Promise.all(found.map(async (problem) => problem))).flat();
}

const joinPath = (path: string, name: string): string => (path ? `${path}.${name}` : name);

function unknownKeyWarning(
  container: object,
  name: string,
  path: string,
  known: string[],
  root: Record<string, Key>,
): Problem {
  return {
    severity: 'warning',
    kind: 'unknown-key',
    at: keyPosition(container, name),
    message: `Unknown key "${name}"${path ? ` in \`${path}\`` : ''}.`,
    hint:
      misplacedKeyHint(name, path, root) ??
      (REVIEW_SECTION.test(path) ? chooseFrom : didYouMean)(name, known),
  };
}

const REVIEW_SECTION = /^(review|limits)\b/;

/** Names the right place for a review's setting that is written one level off, such as `review.max_cost`. */
function misplacedKeyHint(name: string, path: string, root: Record<string, Key>): string | undefined {
  if (path && !REVIEW_SECTION.test(path)) return undefined;
  const places = { 'review.': root.review?.properties, 'limits.': root.limits?.properties, '': root };
  for (const [prefix, keys = {}] of Object.entries(places)) {
    if (Object.hasOwn(keys, name))
      return `Did you mean \`${prefix}${name}\`? ${keys[name]?.description ?? ''}`.trimEnd();
  }
  return undefined;
}

/** The value is not split, because a file name or a title can hold a comma, and so does `*.{js,ts}`. */
function checkOnePattern(value: string, path: string, at?: Position): Problem[] {
  const parts = value.split(/,(?![^{}]*\})/).map((part) => JSON.stringify(part.trim()));
  if (parts.length === 1) return [];
  const message = `\`${path}\` is read as one pattern that holds a comma.`;
  return [{ severity: 'warning', at, message, hint: `For several, write a list: [${parts.join(', ')}].` }];
}

function isValidValue(value: unknown, { type = [], enum: choices }: Key): boolean {
  return fitsType(value, type) && (!choices || choices.includes(value));
}

function ignoredValueWarning(value: unknown, key: Key, path: string, at?: Position): Problem {
  const hint = key.enum && chooseFrom(String(value), key.enum.map(String));
  return { severity: 'warning', at, message: `Ignoring ${JSON.stringify(value)} for \`${path}\`.`, hint };
}

/** Only a warning: an unknown word fails only its own step, and only if that step runs. */
function checkKnownWord(value: string, known: readonly string[], path: string, at?: Position): Problem[] {
  const word = value.trim().toLowerCase();
  if (!word || known.includes(word) || /[{$]/.test(word)) return [];
  const message = `Unknown value ${JSON.stringify(value)} for \`${path}\`.`;
  return [{ severity: 'warning', at, message, hint: chooseFrom(word, [...known]) }];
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

function toProblem(error: ErrorObject, mapping: CheckedMapping, root: Key): Problem {
  let { path, at } = mapping;
  let value: unknown = mapping.value;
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
    const members = Object.entries(key?.properties ?? {}).filter(([, member]) => !member['x-inert']);
    return problem(
      `\`${path}\` must be ${key?.type?.map((type) => TYPE_WORDS[type]).join(' or ')}.`,
      members.length > 0 ? `It takes the keys: ${members.map(([name]) => name).join(', ')}.` : undefined,
    );
  }
  if (error.keyword === 'minimum') return problem(`\`${path}\` must be at least ${error.params.limit}.`);
  const invalid = `Invalid value ${JSON.stringify(value)} for \`${path}\`.`;
  return problem(invalid, choices ? chooseFrom(String(value), choices) : `Write ${key?.['x-expected']}.`);
}

/** Checks the syntax of a value that is code: Liquid, JavaScript or a regular expression. */
async function checkCode(source: string, key: Key, path: string, at?: Position): Promise<Problem[]> {
  const plain = source.replace(/\$\{\{[^{}]*\}\}/g, 'x');
  const language = key['x-language'];
  if (language === 'regex') return checkRegex(source, path, at);
  if (language !== 'js') {
    const notes = await inspectTemplate(plain, language === 'shell' ? 'shell' : 'text');
    // Only a warning: a broken template fails only its own step, and only if that step runs.
    return notes.map(({ message, hint, line }) => ({
      severity: 'warning',
      at: at && lineWithin(at, line),
      message: `In \`${path}\`: ${message}`,
      hint,
    }));
  }
  const problem = findSyntaxError(plain);
  if (!problem) return [];
  const message = `JavaScript syntax error in \`${path}\`: ${problem.message.replace(/^SyntaxError: /, '')}`;
  return [
    { severity: key['x-must-parse'] ? 'error' : 'warning', at: at && lineWithin(at, problem.line), message },
  ];
}

function checkRegex(source: string, path: string, at?: Position): Problem[] {
  try {
    parseRegex(source);
    return [];
  } catch (error) {
    const message = `\`${path}\` is not a valid regular expression.`;
    return [{ severity: 'error', at, message, hint: messageOf(error) }];
  }
}
