import { posix } from 'node:path';

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const QUOTED = /^"(?:[^"\\]|\\.)*"/s;

/** Undoes git's C-style quoting, in which an octal escape is one byte of UTF-8. */
export function unquote(name: string): string {
  if (QUOTED.exec(name)?.[0] !== name) return name;
  const bytes = Buffer.from(name.slice(1, -1))
    .toString('latin1')
    .replace(/\\([0-7]{3}|.)/gs, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
    );
  return Buffer.from(bytes, 'latin1').toString();
}

/** What follows `--- ` or `+++ `: a name, then perhaps a time. `diff -N` dates a missing file to the epoch. */
export function parseLabel(label: string): { name: string; isEpoch: boolean } {
  const end = label.search(/\t| \d{4}-\d\d-\d\d \d\d:\d\d:\d\d/);
  // Git puts a tab after a name with spaces, so spaces at the end of any other are an editor's.
  if (end < 0) return { name: unquote(label.trimEnd()), isEpoch: false };
  const name = label[end] === '\t' ? label.slice(0, end) : label.slice(0, end).trimEnd();
  return { name: unquote(name), isEpoch: Date.parse(label.slice(end).trim()) === 0 };
}

/** Splits what follows `diff --git `, where names with spaces are not quoted. */
export function splitNames(pair: string): [string, string] {
  const middle = (pair.length - 1) / 2;
  const halvesAgree = pair[middle] === ' ' && pair[middle - 1] === pair.at(-1);
  const candidates = [
    QUOTED.exec(pair)?.[0].length ?? -1,
    pair.indexOf(' "'),
    halvesAgree ? middle : -1,
    pair.indexOf(' b/'),
    pair.indexOf(' '),
  ];
  const gap = candidates.find((index) => index >= 0);
  return gap === undefined ? [pair, pair] : [unquote(pair.slice(0, gap)), unquote(pair.slice(gap + 1))];
}

/** The path that both names stand for, without the prefixes or folders that tell the sides apart. */
export function sharedPath(oldName: string, newName: string): string {
  if (oldName === '/dev/null') return posix.normalize(newName.replace(/^b\//, ''));
  if (newName === '/dev/null') return posix.normalize(oldName.replace(/^a\//, ''));
  const prefixLength = oldName.startsWith('a/') && newName.startsWith('b/') ? 2 : 0;
  const segmentsOf = (name: string): string[] => posix.normalize(name.slice(prefixLength)).split('/');
  const [before, after] = [segmentsOf(oldName), segmentsOf(newName)];

  let shared = 0;
  while (shared < after.length && before.at(-1 - shared) === after.at(-1 - shared)) shared++;
  // As in `diff -u /tmp/backup/a.ts src/a.ts`, where `src` is part of the path.
  const isAgainstCopy = before.length !== after.length && shared < before.length && after[0] !== '';
  return (shared === 0 || isAgainstCopy ? after : after.slice(-shared)).join('/');
}
