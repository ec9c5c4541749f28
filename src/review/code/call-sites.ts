/** Finds, ranks and prints the uses of changed definitions in other files. */
import { posix } from 'node:path';
import { estimateTokens, plural } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { surroundingLine } from '../input/numbered-diff.js';
import { groupTag, textTag } from '../input/prompt-text.js';
import { isFixture, isTest } from '../scan/file-kinds.js';
import { extensionsOf, languageOf, WORD, type Source } from './languages.js';
import {
  indexFoldersOf,
  importKeysOf,
  importsOf,
  isCommonName,
  moduleOf,
  packageOf,
  reexportKeysOf,
  type ChangedDefinition,
} from './links.js';
import { blocksByLine, outlineByIndentation, type Block } from './outline.js';

/** The head's code. */
export interface Repository {
  /** The files that may hold some of `words`, with those words. */
  findWords(words: string[], extensions: string[]): Promise<Map<string, Set<string>>>;
  /** The other files that the file at `path` imports by the keys `imports`, and then those of its package. */
  reachableFrom(path: string, imports: Set<string>): Promise<string[]>;
  /** False for a file that is vendored, generated, excluded or private, going by its path. */
  mayQuote(path: string): Promise<boolean>;
  /** Leaves out what cannot be read, and what is generated. */
  sources(paths: string[]): Promise<Source[]>;
}

interface Use {
  definition: ChangedDefinition;
  source: Source;
  line: number;
  within?: Block;
  isLinked: boolean;
}

export interface Uses {
  uses: Use[];
  /** How many files have one of the names, but were not read. */
  unread: number;
}

const RANK = { removed: 0, signature: 1, body: 2, added: 3 };
const CHANGE_WORDS = {
  removed: 'removed, renamed or moved',
  signature: 'signature changed',
  body: 'body changed',
  added: 'added',
};
/** Any use of what is gone may be broken. For a changed body, a few uses show what callers expect. */
const MAX_SHOWN = { removed: 10, signature: 8, body: 3, added: 0 };
const MAX_SHOWN_OF_TYPE = { ...MAX_SHOWN, signature: 3, body: 1 };
const MAX_DEFINITIONS = 200;
export const MAX_FILES = { perDefinition: 40, total: 250 };
const MAX_STATEMENT_LINES = 8;
export const MAX_LINE_CHARS = 200;

/** Sorts by the first number in which two items differ. The order is stable. */
export function sortBy<T>(items: T[], numbersOf: (item: T) => (number | boolean)[]): T[] {
  const keyed = items.map((item) => ({ item, key: numbersOf(item).map(Number) }));
  keyed.sort((a, b) => {
    let index = 0;
    while (index < a.key.length - 1 && a.key[index] === b.key[index]) index++;
    return (a.key[index] ?? 0) - (b.key[index] ?? 0);
  });
  return keyed.map(({ item }) => item);
}

/** The first item of every list, then the second of every list, and so on. */
export const inTurns = <T>(lists: T[][]): T[] =>
  sortBy(
    lists.flatMap((list) => list.map((item, turn) => ({ item, turn }))),
    ({ turn }) => [turn],
  ).map(({ item }) => item);

/** The word that an import of the file is likely to have. */
const importWord = (path: string): string => posix.basename(moduleOf(path)).match(WORD)?.at(-1) ?? '';

/** The words that an import through an index file is likely to have. A rare name is found without them. */
async function indexWordsOf({ name, path }: ChangedDefinition, repository: Repository): Promise<string[]> {
  if (!isCommonName(name) || indexFoldersOf(path).length === 0) return [];
  const keys = new Set(indexFoldersOf(path).map((folder) => `/${folder}`));
  return (await repository.reachableFrom(path, keys)).map(importWord);
}

const sharePackage = (a: string, b: string): boolean =>
  packageOf(a) !== undefined && packageOf(a) === packageOf(b);

export async function findUses(changed: ChangedDefinition[], repository: Repository): Promise<Uses> {
  // The users of a test helper matter only if they may no longer compile.
  const existing = changed.filter(
    ({ change, name, path }) =>
      change !== 'added' && /^[\w$]+$/.test(name) && !(change === 'body' && isTest(path)),
  );
  const definitions = sortBy(existing, ({ change, path }) => [RANK[change], isTest(path)]).slice(
    0,
    MAX_DEFINITIONS,
  );
  if (definitions.length === 0) return { uses: [], unread: 0 };
  const indexWords = await Promise.all(definitions.map((definition) => indexWordsOf(definition, repository)));
  const words = unique([
    ...definitions.flatMap(({ name, path }) => [name, importWord(path)]),
    ...indexWords.flat(),
  ]).filter(Boolean);
  const families = definitions.flatMap(({ path }) => languageOf(path)?.family ?? []);
  const found = await repository.findWords(words, extensionsOf(families));
  const holders = [...found.keys()]
    .sort()
    .filter((path) => !isFixture(path))
    .map((path) => ({
      path,
      words: found.get(path) ?? new Set(),
      family: languageOf(path)?.family,
      folder: packageOf(path) ?? posix.dirname(path),
      isTest: isTest(path),
    }));

  // The files are ranked before they are read, by what the search tells of them.
  const candidates = definitions.map(({ name, path: home }, index) => {
    const [word, family, isCommon] = [importWord(home), languageOf(home)?.family, isCommonName(name)];
    const folder = packageOf(home) ?? posix.dirname(home);
    const mayBeLinked = (file: (typeof holders)[number]): boolean =>
      file.words.has(word) || file.folder === folder;
    const files = holders.filter(
      (file) =>
        file.words.has(name) &&
        file.path !== home &&
        file.family === family &&
        (!isCommon || mayBeLinked(file) || indexWords[index]?.some((other) => file.words.has(other))),
    );
    return sortBy(files, (file) => [!mayBeLinked(file), file.isTest, file.folder !== folder]).map(
      ({ path }) => path,
    );
  });
  // Thousands of files can have a name, so only the best are checked.
  const refused = new Set<string>();
  const best: string[][] = [];
  for (const paths of candidates) {
    const kept: string[] = [];
    for (const path of paths) {
      if (kept.length === MAX_FILES.perDefinition) break;
      if (!refused.has(path) && (await repository.mayQuote(path))) kept.push(path);
      else refused.add(path);
    }
    best.push(kept);
  }
  const wanted = unique(inTurns(best)).slice(0, MAX_FILES.total);
  const readers = new Map(
    (await repository.sources(wanted)).map((source) => [source.path, toReader(source)]),
  );
  return {
    uses: definitions.flatMap((definition, index) =>
      usesOf(
        definition,
        (candidates[index] ?? []).flatMap((path) => readers.get(path) ?? []),
      ),
    ),
    unread: new Set(candidates.flat()).size - refused.size - wanted.length,
  };
}

/** A file that may use or have a definition. */
export interface Reader {
  source: Source;
  imports: Set<string>;
  blocks: (Block | undefined)[];
  defined: Map<string | undefined, Block[]>;
}

export function toReader(source: Source): Reader {
  const outline = outlineByIndentation(source);
  const defined = groupBy(
    outline.filter((block) => block.kind !== 'scope'),
    (block) => block.name,
  );
  return { source, imports: importsOf(source), blocks: blocksByLine(outline), defined };
}

function usesOf(definition: ChangedDefinition, readers: Reader[]): Use[] {
  const { name, owner, kind, change, path: home } = definition;
  const imports = (reader: Reader, path: string): boolean =>
    importKeysOf(path).some((key) => reader.imports.has(key));
  const reexportKeys = reexportKeysOf(definition);
  // A C header declares the same function, not another of that name.
  const namesakes = readers.filter(
    ({ source, defined }) =>
      !/\.h\w*$/.test(source.path) && defined.get(name)?.some((block) => !block.owner === !owner),
  );
  const isAmbiguous = isCommonName(name) || namesakes.length > (owner ? 2 : 0);
  const knowsOwner = (reader: Reader): boolean =>
    imports(reader, home) || reader.source.code.some((line) => line.includes(owner ?? ''));
  // A file that declares or sets such a field without knowing the type has a field of its own.
  const key = new RegExp(`(?<![\\w$.])${name.replaceAll('$', '\\$')}\\??:`);
  const isSharedField =
    owner &&
    kind !== 'function' &&
    readers.some((reader) => !knowsOwner(reader) && reader.source.code.some((line) => key.test(line)));

  return readers.flatMap((reader) => {
    const { source, blocks } = reader;
    const isLinked =
      imports(reader, home) ||
      sharePackage(source.path, home) ||
      reexportKeys.some((key) => reader.imports.has(key));
    if (isAmbiguous && !isLinked) return [];
    if (isSharedField && !isLinked && !knowsOwner(reader)) return [];
    if (!owner && namesakes.includes(reader)) return [];
    // The definition has moved, and this file follows it.
    const follows = ({ source: { path } }: Reader): boolean =>
      imports(reader, path) || sharePackage(source.path, path);
    if (!owner && change === 'removed' && namesakes.some(follows)) return [];
    if (owner && isCommonName(name) && !source.code.some((line) => line.includes(owner))) return [];

    const pattern = usePattern(definition, source);
    const uses = source.code.flatMap((code, index) =>
      code.includes(name) && pattern.test(code)
        ? [{ definition, source, line: index + 1, within: blocks[index + 1], isLinked }]
        : [],
    );
    if (!owner && !isLinked && isLocalName(name, reader, uses)) return [];
    // An import is in no block. Alone, it matters only if what it names is gone.
    const inCode = uses.filter(
      ({ within, line }) =>
        within &&
        !/^export (type )?\{/.test(source.code[within.first - 1] ?? '') &&
        (kind !== 'type' || change === 'removed' || buildsOn(name, source.code[line - 1] ?? '')),
    );
    return inCode.length > 0 || change !== 'removed' ? inCode : uses.slice(0, 1);
  });
}

/** Whether a line makes a value of the type, extends it or takes a member from it. An annotation does none of these. */
function buildsOn(type: string, line: string): boolean {
  const [before = '', after = ''] = line.split(new RegExp(`\\b${type.replaceAll('$', '\\$')}\\b`));
  return (
    /\b(new|extends|implements|satisfies|impl) $|^\s*class /.test(before) ||
    /^([({.]|::|(\[\])? = [{[])/.test(after) ||
    (after.startsWith(' {') && !/\)|->/.test(before.replace(/.*[=(]/, '')))
  );
}

/** In a module, a name that is neither imported nor qualified is that of a variable or a parameter. */
function isLocalName(name: string, { source: { language, code } }: Reader, uses: Use[]): boolean {
  if (language.family !== 'javascript' && language.family !== 'python') return false;
  const isModule = code.some((line) => /^(import|export|from) /.test(line));
  const comesFromOutside = ({ within, line }: Use): boolean =>
    !within || [`.${name}`, 'import', 'require'].some((sign) => code[line - 1]?.includes(sign));
  return isModule && !code.some((line) => /^from .* import \*/.test(line)) && !uses.some(comesFromOutside);
}

function usePattern({ name, owner, kind, path }: ChangedDefinition, { language, lines }: Source): RegExp {
  const word = `${name.replaceAll('$', '\\$')}(?![\\w$])`;
  if (owner) {
    // Besides an access, this matches a call that needs no receiver, an override, and a field in a literal.
    const bare = kind === 'function' ? '\\s*\\(' : isCommonName(name) ? '(?!)' : '';
    return new RegExp(`(?:\\.|->|::)${word}|(?<![\\w$])${word}${bare}`);
  }
  if (!isCommonName(name) || language.family === 'ruby') return new RegExp(`(?<![\\w$])${word}`);
  // `cache.get` is a use of the function `get` only if `cache` is its module.
  const module = importWord(path).replaceAll('$', '\\$');
  const aliases = lines
    .filter((line) => line.includes(importWord(path)))
    .flatMap((line) => /(?:\bas|^import|^const|^\t) ?(\w+)(?: from| = require| "|$)/.exec(line)?.[1] ?? []);
  return new RegExp(`(?:(?<![\\w$]|[^.]\\.|->)|\\b(?:${[module, ...aliases].join('|')})\\.)${word}`);
}

/**
 * The best uses that fit in `maxTokens`, as prompt text, and the budget that they need. `isShown` tells the lines
 * that the prompt already has. With `onlyBreaking`, the uses of a changed body are left out.
 */
export function describeUses(
  { uses, unread }: Uses,
  maxTokens: number,
  isShown: (path: string, line: number) => boolean,
  onlyBreaking = false,
): { text: string; tokens: number } {
  const unseen = uses.filter(({ source, line }) => !isShown(source.path, line));
  const ranked = [...groupBy(unseen, (use) => use.definition)].flatMap(([{ change, kind }, own]) => {
    const byFile = [...groupBy(own, (use) => use.source).values()];
    const spread = inTurns(
      byFile.map((inFile) => sortBy(inFile, (use) => [use.within?.kind !== 'function'])),
    );
    const best = sortBy(spread, (use) => [!use.isLinked, isTest(use.source.path)]);
    const limit = (kind === 'type' ? MAX_SHOWN_OF_TYPE : MAX_SHOWN)[change];
    return best.slice(0, onlyBreaking && change === 'body' ? 0 : limit).map((use, turn) => ({ use, turn }));
  });
  // Past its first three uses, a removed definition waits for the first of those with a new signature.
  const order = sortBy(ranked, ({ use, turn }) => [
    use.definition.change === 'body',
    RANK[use.definition.change] + (turn < 3 ? 0 : 1.5),
    !use.isLinked,
    turn,
  ]);

  const printed = new Set<string>();
  const isPrinted = ({ source, line }: Use): boolean => printed.has(`${line} ${source.path}`);
  const noteOn = (count: number): string => {
    const parts = [
      count > 0 && plural(count, 'more use'),
      unread > 0 && `${plural(unread, 'more file')} with these names`,
    ];
    return parts.some(Boolean) ? `[Left out: ${parts.filter(Boolean).join(', and ')}.]` : '';
  };
  const sites: { use: Use; text: string }[] = [];
  let room = maxTokens - estimateTokens(groupTag('call_sites', [noteOn(unseen.length)]));
  for (const { use } of order) {
    if (isPrinted(use)) continue;
    const { path } = use.source;
    const lines = linesAround(use).filter((line) => !printed.has(`${line} ${path}`) && !isShown(path, line));
    const text = describeUse(use, lines);
    if (estimateTokens(text) + 1 > room) continue;
    room -= estimateTokens(text) + 1;
    sites.push({ use, text });
    for (const line of lines) printed.add(`${line} ${path}`);
  }
  if (sites.length === 0) return { text: '', tokens: 0 };
  const texts = [...groupBy(sites, ({ use }) => use.definition).values()].flat().map(({ text }) => text);
  const note = noteOn(unseen.filter((use) => !isPrinted(use)).length);
  return { text: groupTag('call_sites', [...texts, note]), tokens: maxTokens - room };
}

/** The line before a use, its whole argument list, and the next lines, which show what becomes of the result. */
function linesAround({ source: { code }, line, within, definition }: Use): number[] {
  const count = (number: number, bracket: string): number => (code[number - 1] ?? '').split(bracket).length;
  let end = line;
  for (let open = 0; end < line + MAX_STATEMENT_LINES; end++) {
    open += count(end, '(') - count(end, ')');
    if (open <= 0) break;
  }
  const isCall = definition.kind === 'function';
  const first = Math.max(within?.first ?? line, line - 1);
  const last = Math.min(within?.last ?? line, isCall ? Math.max(end + 1, line + 2) : line + 1);
  const numbers = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const hasCode = (number: number): boolean =>
    /[^\s{}()[\];,]/.test(code[number - 1] ?? '') || number === end;
  return numbers.slice(numbers.findIndex(hasCode), numbers.findLastIndex(hasCode) + 1);
}

export const qualifiedName = (named?: { owner?: string; name?: string }): string =>
  named?.name ? [named.owner, named.name].filter(Boolean).join('.') : '';

function describeUse({ definition, source, within }: Use, lines: number[]): string {
  const rows = lines.map((line) => surroundingLine(line, source.lines[line - 1] ?? '', MAX_LINE_CHARS));
  return textTag('call_site', rows.join('\n'), {
    of: `${qualifiedName(definition)} (${CHANGE_WORDS[definition.change]})`,
    path: source.path,
    in: qualifiedName(within),
  });
}
