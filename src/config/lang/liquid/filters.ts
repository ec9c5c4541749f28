/** The Liquid filters: the standard set, and the filters that Visor adds or replaces. */
import { filters as standardFilters, type Context, type FilterImplOptions } from 'liquidjs';
import { hasMinPermission, isFirstTimer } from '../../../lib/domain/permissions.js';
import { runWithTimeLimit } from '../../../lib/os/time-limit.js';
import { formatDuration } from '../../../lib/util/deadline.js';
import {
  isDictionary,
  jsonOrText,
  messageOf,
  toList,
  unique,
  valueAt,
  type Dictionary,
} from '../../../lib/util/values.js';
import { safeLabel } from '../labels.js';
import { chatHistory } from './chat-history.js';
import { EXIT_CODE_FILTER } from './javascript-forms.js';
import { checkLength, countItem, LimitError, MAX_SEARCH_MS } from './limits.js';
import {
  isEscaped,
  plainValue,
  RawString,
  renderStateOf,
  shellWords,
  toText,
  TrackedString,
  unescapedValue,
} from './output.js';
import { escapeJson, type OutputSyntax } from './segments.js';
import { singleQuoted } from './shell/variables.js';

type Handler = Extract<FilterImplOptions, (...args: never[]) => unknown>;
type LiquidFilter = (this: ThisParameterType<Handler>, input: unknown, ...args: unknown[]) => unknown;

const ESCAPED_CHARACTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

const handlerOf = (filter: FilterImplOptions): LiquidFilter =>
  typeof filter === 'function' ? filter : filter.handler;

const STANDARD_FILTERS = Object.fromEntries(
  Object.entries(standardFilters).map(([name, filter]) => [name, handlerOf(filter)]),
);

const json: LiquidFilter = function (input, indent) {
  // Printing nothing would make the JSON invalid.
  if (input === undefined && renderStateOf(this.context).syntax === 'json') return 'null';
  return STANDARD_FILTERS.json?.call(this, input, indent);
};

/**
 * The standard `append` and `prepend` count the whole text against the memory limit on each call, so appending a
 * line for each of 3,000 files would exceed the limit.
 */
const concatFilter =
  (name: 'append' | 'prepend'): LiquidFilter =>
  (input, ...args) => {
    if (args.length !== 1) throw new Error(`${name} takes one argument, as in ${name}: "text"`);
    const [text, added] = [toText(input), toText(args[0])];
    return name === 'append' ? text + added : added + text;
  };

const listInsertFilter = (name: 'push' | 'unshift'): LiquidFilter =>
  function (list, item) {
    countItem(item, this.context);
    return STANDARD_FILTERS[name]?.call(this, list, item);
  };

function regexSearch(input: unknown, pattern: unknown): string {
  const [text, regex] = [toText(input), new RegExp(toText(pattern))];
  const result = runWithTimeLimit(MAX_SEARCH_MS, () => ({ match: regex.exec(text) }));
  if (result) return result.match?.[0] ?? '';
  throw new LimitError(
    `regex_search takes over ${formatDuration(MAX_SEARCH_MS)} with ${regex}. Avoid nested repeats and a leading .*`,
  );
}

function shellEscape(input: unknown): string {
  const text = toText(input);
  // Replacing millions of quotes takes far more memory than the result does, so check the result's length first.
  let { length } = text;
  for (let at = text.indexOf("'"); at >= 0; at = text.indexOf("'", at + 1)) length += 3;
  checkLength(length);
  return singleQuoted(text);
}

function isNotEmpty(value: unknown): boolean {
  if (typeof value === 'string' || Array.isArray(value)) return value.length > 0;
  return isDictionary(value) && Object.keys(value).length > 0;
}

const memoryOf = (context: Context) => renderStateOf(context).scope.memory;

const associationOf = (input: unknown, context: Context): string | undefined =>
  toText(input) || renderStateOf(context).scope.association;

const permissionFilter = (level: string): LiquidFilter =>
  function (input) {
    return hasMinPermission(associationOf(input, this.context), level);
  };

export const FILTERS: Record<string, LiquidFilter> = {
  ...STANDARD_FILTERS,
  append: concatFilter('append'),
  prepend: concatFilter('prepend'),
  push: listInsertFilter('push'),
  unshift: listInsertFilter('unshift'),
  json,
  to_json: json,
  parse_json: (input) => (typeof input === 'string' ? jsonOrText(input) : input),
  json_escape: (input) => escapeJson(toText(input)),
  shell_escape: shellEscape,
  escape_shell: shellEscape,
  shell_escape_double: (input) => `"${toText(input).replace(/[\\$`"!]/g, '\\$&')}"`,
  base64: (input) => Buffer.from(toText(input)).toString('base64'),
  base64_decode: (input) => Buffer.from(toText(input), 'base64').toString(),
  unescape_newlines: (input) =>
    toText(input).replace(/\\([nrt])/g, (written, letter: string) => ESCAPED_CHARACTERS[letter] ?? written),
  safe_label: (input) => safeLabel(toText(input)),
  safe_label_list: (input) => toList(input).map(toText).map(safeLabel).filter(Boolean),
  get: (input, path) => valueAt(input, toText(path)),
  not_empty: isNotEmpty,
  coalesce: (...values) => values.find(isNotEmpty) ?? values.find((value) => value != null),
  regex_search: regexSearch,
  where_exp(input, name, test) {
    return whereExpression(toList(input), toText(name), toText(test), this.context);
  },
  chat_history(_, ...args) {
    return chatHistory(args, renderStateOf(this.context).scope.variables);
  },
  memory_get(key, namespace) {
    return memoryOf(this.context).get(toText(key), toText(namespace) || undefined);
  },
  memory_has(key, namespace) {
    return memoryOf(this.context).has(toText(key), toText(namespace) || undefined);
  },
  memory_list(namespace) {
    return memoryOf(this.context).list(toText(namespace) || undefined);
  },
  memory_all(namespace) {
    return memoryOf(this.context).getAll(toText(namespace) || undefined);
  },
  [EXIT_CODE_FILTER](output, step) {
    const { __exitCodes: codes } = renderStateOf(this.context).scope.variables;
    return valueAt(output, 'exitCode') ?? (isDictionary(codes) ? codes[toText(step)] : undefined);
  },
  has_min_permission(input, level) {
    return hasMinPermission(associationOf(input, this.context), toText(level));
  },
  is_owner: permissionFilter('OWNER'),
  is_member: permissionFilter('MEMBER'),
  is_collaborator: permissionFilter('COLLABORATOR'),
  is_contributor: permissionFilter('CONTRIBUTOR'),
  is_first_timer(input) {
    return isFirstTimer(associationOf(input, this.context));
  },
};

/** For each syntax, the filters with which an author escapes by hand what Visor escapes automatically. */
const ESCAPE_FILTERS: Record<OutputSyntax, string[]> = {
  text: [],
  shell: ['shell_escape', 'escape_shell', 'shell_escape_double'],
  json: ['json_escape'],
  url: ['url_encode', 'cgi_escape', 'uri_escape'],
};

/**
 * Wraps a filter so that it gets plain values, and its result records any escaping. Once a value is escaped, later
 * filters run on it both with and without the escaping: `| raw` needs the escaped text, and automatic escaping
 * needs the unescaped text, so as not to escape twice.
 */
export const withEscapeTracking = (name: string, filter: LiquidFilter): LiquidFilter =>
  function (input, ...args) {
    if (name === 'raw') {
      return new RawString(
        { text: toText(input) },
        input instanceof TrackedString ? input.captured : undefined,
      );
    }
    const { syntax } = renderStateOf(this.context);
    const text = filter.call(this, plainValue(input), ...args.map(plainValue));
    if (typeof text !== 'string') return text;
    checkLength(text.length);
    if (ESCAPE_FILTERS[syntax].includes(name)) {
      return new TrackedString({ text, unescaped: toText(unescapedValue(input)), words: shellWords(input) });
    }
    if (
      syntax === 'shell' &&
      name === 'join' &&
      (plainValue(args[0]) ?? ' ') === ' ' &&
      Array.isArray(input)
    ) {
      return new TrackedString({ text, words: shellWords(input) });
    }
    if (![input, ...args].some(isEscaped)) return text;
    return new TrackedString({
      text,
      unescaped: toText(filter.call(this, unescapedValue(input), ...args.map(unescapedValue))),
    });
  };

const STRING = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\x60(?:[^\x60\\]|\\.)*\x60`;
const REGEX = String.raw`(?<=(?:^|[(,!&|=]|\band|\bor)\s*)/(?:[^/\\]|\\.)+/`;
const OPERAND = String.raw`${STRING}|-?(?:[\w$.?]|\[[^\]]*\]|\([^()]*\))+`;
const LIQUID_WORD = new RegExp(
  String.raw`${STRING}|${REGEX}|(?<=[\w$\])'"])\s+contains\s+(${OPERAND})|(?<![\w$.])(and|or|nil)(?![\w$])`,
  'g',
);
const IN_JAVASCRIPT: Record<string, string> = { and: '&&', or: '||', nil: 'null' };

const toJavaScript = (test: string): string =>
  test.replace(LIQUID_WORD, (written, operand?: string, word?: string) =>
    operand ? `?.includes?.(${operand})` : (IN_JAVASCRIPT[word ?? ''] ?? written),
  );

/** The `where_exp` filter: keeps the items that pass a JavaScript test. An item is dropped if the test throws. */
async function whereExpression(
  items: unknown[],
  name: string,
  test: string,
  context: Context,
): Promise<unknown[]> {
  if (!/^[A-Za-z_$][\w$]*$/.test(name) || !test.trim()) {
    throw new Error("where_exp takes a name and a test, as in where_exp: 'file', 'file.changes > 10'");
  }
  if (items.length === 0) return [];
  const source = `__items.map((__item, idx, arr) => {
    try { return Boolean(((${name}) => (${toJavaScript(test)}\n))(__item)); }
    catch (error) { return String(error); }
  })`;
  const { evaluate } = await import('../javascript.js');
  const value = await evaluate(source, { ...variablesNamedIn(test, context), __items: items }).catch(
    (error: unknown) => {
      throw new Error(`where_exp could not run "${test}": ${messageOf(error)}`, { cause: error });
    },
  );
  const results = toList(value);
  const failure = results.find((verdict) => typeof verdict === 'string');
  if (failure)
    renderStateOf(context).scope.log.warn(`where_exp left out items on which "${test}" threw ${failure}`);
  return items.filter((_, index) => results[index] === true);
}

function variablesNamedIn(test: string, context: Context): Dictionary {
  const names = unique(test.match(/(?<![\w$]|[^.]\.)[A-Za-z_$][\w$]*/g) ?? []);
  const entries = names.map((name) => [name, plainValue(context.getSync([name]))]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
