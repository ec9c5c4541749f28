/** Reads the keys and `${{ }}` expressions of a GitHub Actions workflow, or of an excerpt of one. */
import { lineFinder } from '../../lib/util/text.js';
import type { Excerpt } from './scanned-file.js';

/** A key of a workflow or, with the key `-`, an item of a list. */
export interface YamlEntry {
  key: string;
  line: number;
  /** The value as written, from `line` on, without YAML's comments. */
  value: string;
  parent?: YamlEntry;
  children: YamlEntry[];
}

/** The key of lines at the top of an excerpt, whose real key lies above it. */
export const UNKNOWN_KEY = '…';

const KEY = /^(["']?)([\w.<-]+)\1[ \t]*:(?:[ \t]+|$)/;
const FLOW_PAIR = /([\w-]+)\s*:\s*("[^"]*"|'[^']*'|\{[^{}]*\}|(?:\$\{\{.*?\}\}|[^,{}])*)/g;

/** Returns all entries in order. It goes by indentation alone, because a YAML parser cannot parse an excerpt. */
export function parseOutline({ firstLine, lines }: Excerpt): YamlEntry[] {
  const entries: YamlEntry[] = [];
  const open: { entry: YamlEntry; indent: number }[] = [];
  const add = (key: string, line: number, value: string, parent?: YamlEntry): YamlEntry => {
    const entry = { key, line, value, parent, children: [] };
    parent?.children.push(entry);
    entries.push(entry);
    if (/^\{.{0,2000}\}$/.test(value)) {
      entry.value = '';
      for (const [, name = '', inner = ''] of value.slice(1, -1).matchAll(FLOW_PAIR))
        add(name, line, inner.trim(), entry);
    }
    return entry;
  };

  let lastLine = 0;
  lines.forEach((text, index) => {
    const line = firstLine + index;
    let indent = text.search(/\S/);
    if (indent < 0) return;
    let rest = text.slice(indent);
    const current = open.at(-1);
    const isInside = current !== undefined && indent > current.indent;
    const inBlock = isInside && (/^[|>]/.test(current.entry.value) || current.entry.key === UNKNOWN_KEY);
    if (!inBlock && rest.startsWith('#')) return;
    const isText = !KEY.test(rest) && !/^-(\s|$)/.test(rest);
    if (isInside && (current.entry.value !== '' || isText)) {
      const gap = '\n'.repeat(line - Math.max(lastLine, current.entry.line));
      current.entry.value += gap + (inBlock ? rest : withoutComment(rest));
      lastLine = line;
      return;
    }

    const push = (key: string, value: string): void => {
      // A list may be indented no further than its key.
      const closes = ({ entry, indent: depth }: (typeof open)[number]): boolean =>
        depth > indent ||
        (depth === indent && (key !== '-' || entry.key === '-')) ||
        entry.key === UNKNOWN_KEY;
      for (let last = open.at(-1); last && closes(last); last = open.at(-1)) open.pop();
      open.push({ entry: add(key, line, withoutComment(value), open.at(-1)?.entry), indent });
    };
    if (isText) {
      indent--;
      push(UNKNOWN_KEY, rest);
      return;
    }
    const dash = /^-(?:\s+|$)/.exec(rest)?.[0];
    if (dash) {
      rest = rest.slice(dash.length).replace(/^&\S+\s*/, '');
      push('-', KEY.test(rest) ? '' : rest);
      indent += dash.length;
    }
    const pair = KEY.exec(rest);
    if (pair) push(pair[2] ?? '', rest.slice(pair[0].length).replace(/^&\S+\s*/, ''));
  });
  return entries;
}

function withoutComment(value: string): string {
  if (/^["']/.test(value))
    return /^(?:"[^"\\]*(?:\\.[^"\\]*)*"|'[^']*(?:''[^']*)*')/.exec(value)?.[0] ?? value;
  return value.replace(/(?:^|\s)#.*/, '').trimEnd();
}

export const child = (entry: YamlEntry | undefined, key: string): YamlEntry | undefined =>
  entry?.children.find((candidate) => candidate.key === key);

export const selfAndAncestors = (entry: YamlEntry | undefined): YamlEntry[] =>
  entry ? [entry, ...selfAndAncestors(entry.parent)] : [];

const lineFinders = new WeakMap<YamlEntry, ReturnType<typeof lineFinder>>();

function lineFinderFor(entry: YamlEntry): ReturnType<typeof lineFinder> {
  const find = lineFinders.get(entry) ?? lineFinder(entry.value);
  lineFinders.set(entry, find);
  return find;
}

/** The file's line for an offset in the entry's value. */
export const lineAt = (entry: YamlEntry, offset: number): number =>
  entry.line + lineFinderFor(entry)(offset).index;

/** The entry's value, from the start of the line that holds `offset`. */
export const fromLineStart = (entry: YamlEntry, offset: number): string =>
  entry.value.slice(lineFinderFor(entry)(offset).start);

/** The top-level keys of a workflow that affect its steps. */
export interface WorkflowGlobals {
  env?: YamlEntry;
  jobs: Map<string, YamlEntry>;
}

export const globalsOf = (entries: YamlEntry[]): WorkflowGlobals => ({
  env: entries.find(({ key, parent }) => key === 'env' && !parent),
  jobs: new Map(entries.filter(({ parent }) => parent?.key === 'jobs').map((job) => [job.key, job])),
});

/** The definition of `env.<name>` that is in scope at `entry`. */
export function envValue(globals: WorkflowGlobals, entry: YamlEntry, name: string): YamlEntry | undefined {
  const scopes = [...selfAndAncestors(entry).map((owner) => child(owner, 'env')), globals.env];
  return scopes
    .flatMap((env) => env?.children ?? [])
    .find(({ key }) => key.toLowerCase() === name.toLowerCase());
}

export const isShellScript = ({ key, parent }: YamlEntry): boolean =>
  key === 'run' && (!parent || parent.key === '-');

export const usesAction = (step: YamlEntry | undefined, action: string): boolean =>
  child(step, 'uses')?.value.toLowerCase().includes(`${action}@`) ?? false;

const under = (parents: string[], keys: string[]): string[] =>
  parents.flatMap((parent) => keys.map((key) => `${parent}.${key}`));

const COMMIT = ['message', ...under(['author', 'committer'], ['name', 'email'])];
const HEAD = under(['head'], ['ref', 'label', 'repo.default_branch', 'repo.description', 'repo.homepage']);
const RUN = [
  'head_branch',
  'display_title',
  ...under(['head_commit'], COMMIT),
  ...under(['pull_requests.*'], HEAD),
];

/**
 * Free text that someone without write access can choose. `*` is any item of a list.
 * https://securitylab.github.com/resources/github-actions-untrusted-input/
 */
const UNTRUSTED = [
  'github.head_ref',
  ...under(
    ['github.event'],
    [
      ...under(
        ['issue', 'pull_request', 'discussion', 'comment', 'review', 'review_comment', 'answer'],
        ['title', 'body'],
      ),
      ...under(['changes'], ['title.from', 'body.from']),
      ...under(['pull_request'], HEAD),
      ...under(['pages.*'], ['page_name', 'title']),
      ...under(['head_commit', 'commits.*', 'merge_group.head_commit'], COMMIT),
      ...under(['workflow_run', 'check_suite', 'check_run.check_suite'], RUN),
      ...under(['check_run.pull_requests.*'], HEAD),
      ...under(['workflow_run.head_repository', 'forkee'], ['description', 'homepage']),
      'workflow_job.head_branch',
    ],
  ),
].map((path) => path.split('.'));

const YIELDS_NO_TEXT = /^(?:contains|startswith|endswith|hashfiles)$/;

/** Whether `path` is such text, an object that holds it, or a part of it after `fromJSON`. A `*` in `path` is any key. */
export function isUntrusted(path: string): boolean {
  const keys = path.split('.');
  return UNTRUSTED.some((text) =>
    text.slice(0, keys.length).every((key, at) => {
      const isPastText = at === text.length - 1 && keys.length > text.length;
      return keys[at] === key || (keys[at] === '*' && !isPastText);
    }),
  );
}

/** Each `${{ … }}` in `text`, with the context paths whose values it can yield. */
export function findExpressions(text: string): { offset: number; paths: string[] }[] {
  return Array.from(text.matchAll(/\$\{\{((?:'[^']{0,1000}'|[^']){0,2000}?)\}\}/g), (match) => ({
    offset: match.index,
    paths: yieldedPaths(match[1] ?? ''),
  }));
}

function yieldedPaths(expression: string): string[] {
  let rest = expression
    .toLowerCase()
    .replace(/\[\s*'([\w-]+)'\s*\]/g, '.$1')
    .replace(/'[^']*'/g, '0')
    .replace(/\[[^[\]]*\]/g, '.*');
  // Replace each pair of parentheses, innermost first, with the paths whose values it can yield.
  const innermost = /(?<!\w)(\w*)\(([^()]*)\)([\w.*-]*)/;
  while (innermost.test(rest)) {
    rest = rest.replace(innermost, (_, name: string, inner: string, keys: string) =>
      YIELDS_NO_TEXT.test(name)
        ? ' 0 '
        : ` ${possibleResults(inner)
            .map((path) => path + keys)
            .join(' ')} `,
    );
  }
  return possibleResults(rest);
}

/** A comparison yields a boolean, and `a && b` yields `a` only when that is empty. */
const possibleResults = (flat: string): string[] =>
  flat
    .split(/,|\|\|/)
    .map((alternative) => alternative.split('&&').at(-1) ?? '')
    .flatMap((operand) => (/[!=<>]/.test(operand) ? [] : (operand.match(/[a-z_][\w.*-]*/g) ?? [])));
