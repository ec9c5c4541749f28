import { readdir } from 'node:fs/promises';
import { exists } from '../../../lib/os/files.js';
import { runWithTimeLimit } from '../../../lib/os/time-limit.js';
import { resolveAllowed, type AllowedPaths } from '../allowed-paths.js';
import { escapeRegex } from '../tool.js';
import { literalOf, type Word } from './syntax.js';

const MAX_MATCHES = 2000;
const MATCH_TIME_MS = 1000;
const RANGE = /([\w.-])-([\w.-])/g;

/** Expands wildcards as the shell would, inside the allowed paths, so that each match can be checked as an argument. */
export async function expandWord(word: Word, allowed: AllowedPaths, cwd: string): Promise<string[]> {
  const plain = literalOf(word);
  if (plain !== undefined) return [plain];
  const segments = segmentsOf(word);
  let paths = [''];
  for (const [index, segment] of segments.entries()) {
    const slash = index < segments.length - 1 ? '/' : '';
    const names = await Promise.all(paths.map((path) => namesIn(path, segment, allowed, cwd)));
    paths = paths.flatMap((path, at) => (names[at] ?? []).map((name) => path + name + slash));
    if (paths.length > MAX_MATCHES) throw new Error(`A wildcard matches more than ${MAX_MATCHES} files.`);
  }
  const isThere = await Promise.all(
    paths.map((path) =>
      resolveAllowed(allowed, path, cwd).then(
        ({ absolute }) => exists(/\/\.?$/.test(path) ? `${absolute}/` : absolute),
        () => false,
      ),
    ),
  );
  const matches = paths.filter((_, index) => isThere[index]);
  return matches.length > 0 ? matches : [word.map((part) => ('text' in part ? part.text : '')).join('')];
}

function segmentsOf(word: Word): Word[] {
  const segments: Word[] = [[]];
  for (const part of word) {
    if (part.kind === 'variable' || part.kind === 'substitution')
      throw new Error('Its arguments must be written out, with no variable or $(…).');
    for (const [index, text] of part.text.split('/').entries()) {
      if (index > 0) segments.push([]);
      segments.at(-1)?.push({ kind: part.kind, text });
    }
  }
  return segments;
}

async function namesIn(folder: string, segment: Word, allowed: AllowedPaths, cwd: string): Promise<string[]> {
  const plain = literalOf(segment);
  if (plain !== undefined) return [plain];
  const names = await resolveAllowed(allowed, folder, cwd)
    .then(({ absolute }) => readdir(absolute))
    .catch((): string[] => []);
  const source = segment.map(asRegex).join('');
  const pattern = new RegExp(`^${source.startsWith('\\.') ? '' : '(?!\\.)'}${source}$`, 'su');
  const matches = runWithTimeLimit(MATCH_TIME_MS, () => names.filter((name) => pattern.test(name)));
  if (!matches) throw new Error('A wildcard takes too long to match.');
  return matches.sort();
}

function asRegex(part: Word[number]): string {
  if (part.kind === 'text') return escapeRegex(part.text);
  if (part.kind !== 'wildcard') return '';
  // To a shell, a range that runs backwards is empty. To a regular expression, it is an error.
  const text = part.text.replace(RANGE, (range, from: string, to: string) => (from <= to ? range : ''));
  return text.replace('*', '.*').replace('?', '.').replace('[!', '[^');
}
