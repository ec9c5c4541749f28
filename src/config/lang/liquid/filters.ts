import { filters as standardFilters, type Context, type FilterImplOptions } from 'liquidjs';
import { formatDuration } from '../../../lib/util/deadline.js';
import { hasMinPermission, isFirstTimer } from '../../../lib/domain/permissions.js';
import { isDictionary, jsonOrText, toList, valueAt } from '../../../lib/util/values.js';
import { withinTime } from '../../../lib/os/time-limit.js';
import { safeLabel } from '../labels.js';
import { chatHistory } from './chat-history.js';
import { escapeJson } from './json.js';
import { checkLength, countItem, LimitError, MAX_SEARCH_MS } from './limits.js';
import { toText } from './marks.js';
import { renderingOf } from './rendering.js';
import { singleQuoted } from './shell/variables.js';
import { whereExpression } from './where.js';

type Handler = Extract<FilterImplOptions, (...args: never[]) => unknown>;
export type Filter = (this: ThisParameterType<Handler>, input: unknown, ...args: unknown[]) => unknown;

const ESCAPED_CHARACTERS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

const standard = (filter: FilterImplOptions): Filter =>
  typeof filter === 'function' ? filter : filter.handler;

const STANDARD = Object.fromEntries(
  Object.entries(standardFilters).map(([name, filter]) => [name, standard(filter)]),
);

const json: Filter = function (input, indent) {
  // Printing nothing would leave a hole in the document.
  if (input === undefined && renderingOf(this.context).target === 'json') return 'null';
  return STANDARD.json?.call(this, input, indent);
};

/** The standard ones count the whole text each time, so a line for each of 3,000 files would meet the limit. */
const joining =
  (name: 'append' | 'prepend'): Filter =>
  (input, ...args) => {
    if (args.length !== 1) throw new Error(`${name} takes one argument, as in ${name}: "text"`);
    const [text, added] = [toText(input), toText(args[0])];
    return name === 'append' ? text + added : added + text;
  };

const adding = (name: 'push' | 'unshift'): Filter =>
  function (list, item) {
    countItem(item, this.context);
    return STANDARD[name]?.call(this, list, item);
  };

function regexSearch(input: unknown, pattern: unknown): string {
  const [text, regex] = [toText(input), new RegExp(toText(pattern))];
  const result = withinTime(MAX_SEARCH_MS, () => ({ match: regex.exec(text) }));
  if (result) return result.match?.[0] ?? '';
  throw new LimitError(
    `regex_search takes over ${formatDuration(MAX_SEARCH_MS)} with ${regex}. Avoid nested repeats and a leading .*`,
  );
}

function shellEscape(input: unknown): string {
  const text = toText(input);
  // Replacing millions of quotes takes far more memory than the result does, so that is measured first.
  let { length } = text;
  for (let at = text.indexOf("'"); at >= 0; at = text.indexOf("'", at + 1)) length += 3;
  checkLength(length);
  return singleQuoted(text);
}

function isNotEmpty(value: unknown): boolean {
  if (typeof value === 'string' || Array.isArray(value)) return value.length > 0;
  return isDictionary(value) && Object.keys(value).length > 0;
}

const memoryOf = (context: Context) => renderingOf(context).scope.memory;

const associationOf = (input: unknown, context: Context): string | undefined =>
  toText(input) || renderingOf(context).scope.association;

const hasRank = (level: string): Filter =>
  function (input) {
    return hasMinPermission(associationOf(input, this.context), level);
  };

export const FILTERS: Record<string, Filter> = {
  ...STANDARD,
  append: joining('append'),
  prepend: joining('prepend'),
  push: adding('push'),
  unshift: adding('unshift'),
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
    return chatHistory(args, renderingOf(this.context).scope.variables);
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
  has_min_permission(input, level) {
    return hasMinPermission(associationOf(input, this.context), toText(level));
  },
  is_owner: hasRank('OWNER'),
  is_member: hasRank('MEMBER'),
  is_collaborator: hasRank('COLLABORATOR'),
  is_contributor: hasRank('CONTRIBUTOR'),
  is_first_timer(input) {
    return isFirstTimer(associationOf(input, this.context));
  },
};
