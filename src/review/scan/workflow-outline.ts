import { lineFinder } from '../../lib/util/line-index.js';
import type { Passage } from './scanned-file.js';

/** A key of a workflow or, with the key `-`, an item of a list. */
export interface Entry {
  key: string;
  line: number;
  /** The value as written, from `line` on, without YAML's comments. */
  value: string;
  parent?: Entry;
  children: Entry[];
}

/** The key of lines at the top of an excerpt, whose real key lies above it. */
export const UNSEEN_KEY = '…';

const KEY = /^(["']?)([\w.<-]+)\1[ \t]*:(?:[ \t]+|$)/;
const FLOW_PAIR = /([\w-]+)\s*:\s*("[^"]*"|'[^']*'|\{[^{}]*\}|(?:\$\{\{.*?\}\}|[^,{}])*)/g;

/** Every entry, in order. It goes by indentation, since a YAML parser could make nothing of an excerpt. */
export function outline({ firstLine, lines }: Passage): Entry[] {
  const entries: Entry[] = [];
  const open: { entry: Entry; indent: number }[] = [];
  const add = (key: string, line: number, value: string, parent?: Entry): Entry => {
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
    const inBlock = isInside && (/^[|>]/.test(current.entry.value) || current.entry.key === UNSEEN_KEY);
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
        entry.key === UNSEEN_KEY;
      for (let last = open.at(-1); last && closes(last); last = open.at(-1)) open.pop();
      open.push({ entry: add(key, line, withoutComment(value), open.at(-1)?.entry), indent });
    };
    if (isText) {
      indent--;
      push(UNSEEN_KEY, rest);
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

export const child = (entry: Entry | undefined, key: string): Entry | undefined =>
  entry?.children.find((candidate) => candidate.key === key);

/** The entry, its parent, and so on up. */
export const lineage = (entry: Entry | undefined): Entry[] =>
  entry ? [entry, ...lineage(entry.parent)] : [];

const lineFinders = new WeakMap<Entry, ReturnType<typeof lineFinder>>();

function linesOf(entry: Entry): ReturnType<typeof lineFinder> {
  const find = lineFinders.get(entry) ?? lineFinder(entry.value);
  lineFinders.set(entry, find);
  return find;
}

/** The file's line for an offset in the entry's value. */
export const lineAt = (entry: Entry, offset: number): number => entry.line + linesOf(entry)(offset).index;

/** The entry's value, from the start of the line that holds `offset`. */
export const fromLineStart = (entry: Entry, offset: number): string =>
  entry.value.slice(linesOf(entry)(offset).start);

/** The keys at the top of the workflow that act on steps from afar. */
export interface Globals {
  env?: Entry;
  jobs: Map<string, Entry>;
}

export const globalsOf = (entries: Entry[]): Globals => ({
  env: entries.find(({ key, parent }) => key === 'env' && !parent),
  jobs: new Map(entries.filter(({ parent }) => parent?.key === 'jobs').map((job) => [job.key, job])),
});

/** What `env.<name>` is set to where `entry` stands. */
export function envValue(globals: Globals, entry: Entry, name: string): Entry | undefined {
  const scopes = [...lineage(entry).map((owner) => child(owner, 'env')), globals.env];
  return scopes
    .flatMap((env) => env?.children ?? [])
    .find(({ key }) => key.toLowerCase() === name.toLowerCase());
}

export const isShellScript = ({ key, parent }: Entry): boolean =>
  key === 'run' && (!parent || parent.key === '-');

export const usesAction = (step: Entry | undefined, action: string): boolean =>
  child(step, 'uses')?.value.toLowerCase().includes(`${action}@`) ?? false;
