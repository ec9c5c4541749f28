/** Finds, ranks and prints the definitions of what a patch's added lines use. */
import { posix } from 'node:path';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { estimateTokens, plural } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { diffLines } from '../input/change.js';
import { surroundingLine } from '../input/numbered-diff.js';
import { groupTag, textTag } from '../input/prompt-text.js';
import { isTest } from '../scan/file-kinds.js';
import {
  inTurns,
  MAX_FILES,
  MAX_LINE_CHARS,
  qualifiedName,
  sortBy,
  toReader,
  type Reader,
  type Repository,
} from './call-sites.js';
import { IN_STRING, WORD, type Source } from './languages.js';
import {
  indexFoldersOf,
  importKeysOf,
  isCommonName,
  isIndexFile,
  moduleOf,
  reexportKeysOf,
} from './links.js';
import type { Block } from './outline.js';

export interface UsedDefinition {
  home: Reader;
  block: Block;
  /** How many times the added lines name it, in code and in tests. */
  uses: { code: number; tests: number };
}

/** A name in an added line. `qualifier` is the word before its dot, which is empty in `f().name`. */
interface Mention {
  name: string;
  qualifier?: string;
  line: number;
}

/** A changed file, what its added lines name, and the other files that may define those names. */
interface User {
  reader: Reader;
  mentions: Mention[];
  paths: string[];
}

/** How many index files a re-export is followed through. */
const MAX_INDEX_DEPTH = 2;
const MAX_LINES = { whole: 30, signature: 12, comment: 12 };
/** More definitions of one name than this are too many to guess from. */
const MAX_OVERLOADS = 3;
const MAX_SHOWN = 60;
/** A name, with what stands before its dot in the first group. The key in `key: value` is none. */
const MENTION = /(?<![\w$#])(?<=([\w$]*)(?:\??(?<!\.)\.|->)|)#?[A-Za-z_$][\w$]*(?![\w$]|\??: \S)/g;
const LOADS_MODULE = /\b(require|import)\(/;

/** The most used come first. */
export async function findDefinitions(
  changed: { file: ChangedFile; source: Source }[],
  repository: Repository,
): Promise<UsedDefinition[]> {
  const users: User[] = changed.flatMap(({ file, source }) => {
    const reader = toReader(source);
    const mentions = mentionsIn(file, reader);
    return mentions.length > 0 ? [{ reader, mentions, paths: [] }] : [];
  });
  const readers = await readImported(users, repository);

  const found = new Map<Block, UsedDefinition>();
  for (const { reader, mentions, paths } of users) {
    const resolve = resolverFor(
      reader,
      paths.flatMap((path) => readers.get(path) ?? []),
    );
    const kind = isTest(reader.source.path) ? 'tests' : 'code';
    for (const { home, block } of mentions.flatMap(resolve)) {
      const definition = found.get(block) ?? { home, block, uses: { code: 0, tests: 0 } };
      definition.uses[kind]++;
      found.set(block, definition);
    }
  }
  // What a function does is harder to guess from its use than what a type holds.
  return sortBy([...found.values()], ({ block, uses }) => [
    -uses.code * (block.kind === 'function' ? 2 : 1),
    -uses.tests,
  ]);
}

/** Reads what the users import, also through index files, and adds the paths to each user. */
async function readImported(users: User[], repository: Repository): Promise<Map<string, Reader>> {
  const readers = new Map(users.map(({ reader }) => [reader.source.path, reader]));
  let room = MAX_FILES.total;
  let importers = users.map(({ reader }) => [reader]);
  for (let depth = 0; depth <= MAX_INDEX_DEPTH; depth++) {
    const added: string[][] = [];
    for (const [index, user] of users.entries())
      added.push(await addPaths(user, importers[index] ?? [], repository));
    const wanted = unique(inTurns(added))
      .filter((path) => !readers.has(path))
      .slice(0, room);
    room -= wanted.length;
    for (const source of await repository.sources(wanted)) readers.set(source.path, toReader(source));
    importers = added.map((paths) => paths.filter(isIndexFile).flatMap((path) => readers.get(path) ?? []));
  }
  return readers;
}

/** Adds the files that `importers` import to the user's `paths`, and returns those that are new. */
async function addPaths(
  { reader, mentions, paths }: User,
  importers: Reader[],
  repository: Repository,
): Promise<string[]> {
  if (importers.length === 0) return [];
  const own = reader.source.path;
  const reachable = await Promise.all(
    importers.map(({ source, imports }) => repository.reachableFrom(source.path, imports)),
  );
  const unknown = unique(reachable.flat()).filter(
    (path) => path !== own && !paths.includes(path) && (isTest(own) || !isTest(path)),
  );
  const names = new Set(mentions.map(({ name }) => name));
  // A package can have hundreds of files, and a class is usually in the file of its name.
  const added = sortBy(unknown, (path) => [!names.has(posix.parse(path).name)]).slice(
    0,
    MAX_FILES.perDefinition,
  );
  paths.push(...added);
  return added;
}

function mentionsIn(file: ChangedFile, { source, blocks }: Reader): Mention[] {
  return diffLines(file).flatMap(({ kind, newLine: line = 0 }) => {
    const code = kind === 'added' && blocks[line] ? (source.code[line - 1] ?? '').slice(0, 1000) : '';
    return [...code.matchAll(MENTION)].map(([name, qualifier]) => ({ name, qualifier, line }));
  });
}

/** Tells which blocks of the file itself, or else of the `others` that it can reach, a mention stands for. */
function resolverFor(user: Reader, others: Reader[]): (mention: Mention) => { home: Reader; block: Block }[] {
  const { code, language } = user.source;
  const isImport = (line: number): boolean => {
    const block = user.blocks[line];
    return !block || LOADS_MODULE.test(code[(block.kind === 'function' ? line : block.last) - 1] ?? '');
  };
  const imports = code.filter((_, index) => isImport(index + 1)).join('\n');
  const imported = new Set(imports.match(WORD));
  const originals = new Map(
    [...imports.matchAll(/\b(\w+) as (\w+)/g)].map(([, name, alias]) => [alias, name]),
  );
  const importsByName = language.family === 'javascript' || language.family === 'python';
  const importsAny = (keys: string[]): boolean => keys.some((key) => user.imports.has(key));
  const isBehindIndex = (path: string): boolean =>
    indexFoldersOf(path).length > 0 && !importsAny(importKeysOf(path));

  return ({ name, qualifier, line }) => {
    const isBare = qualifier === undefined;
    const isMeant = (home: Reader, block: Block): boolean => {
      if (block.owner) {
        const isOwn = isBare ? !importsByName : /^(this|self|cls)$/.test(qualifier);
        if (isOwn && block.owner === user.blocks[line]?.owner) return true;
        return !isBare && block.kind === 'function' && (qualifier === block.owner || !isCommonName(name));
      }
      if (home === user) return isBare && !isImport(block.first);
      const { path } = home.source;
      if (isBehindIndex(path))
        return isBare
          ? importsAny(reexportKeysOf({ path, name: block.name ?? name }))
          : indexFoldersOf(path).some((folder) => posix.basename(folder) === qualifier);
      if (isBare) return !importsByName || imported.has(name);
      return (importsByName && imported.has(qualifier)) || qualifier === posix.basename(moduleOf(path));
    };
    const within = (home: Reader, word = name): { home: Reader; block: Block }[] =>
      (home.defined.get(word) ?? [])
        .filter((block) => isMeant(home, block))
        .map((block) => ({ home, block }));
    const own = within(user);
    const all = own.length > 0 ? own : others.flatMap((home) => within(home, originals.get(name)));
    // A definition's own first line names it too.
    const isInside = own.some(({ block }) => block.first <= line && line <= block.last);
    return isInside || all.length > MAX_OVERLOADS ? [] : all;
  };
}

const range = (first: number, last: number): number[] =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index);

/** The ways to show a definition as line numbers, the fullest first. Each has the doc comment. */
function formsOf({ home: { source, blocks }, block }: UsedDefinition): number[][] {
  const { code, lines } = source;
  let start = block.first;
  let end = Math.min(block.headerEnd, block.first + MAX_LINES.signature);
  while (lines[start - 2]?.trim() && !code[start - 2]?.trim()) start--;
  const comment = range(start, block.first - 1).slice(0, MAX_LINES.comment);
  // Python has its doc comment below the signature.
  const isString = (text = ''): boolean => text.startsWith(IN_STRING) || /^\s*"+$/.test(text);
  while (end < Math.min(block.last, block.headerEnd + MAX_LINES.comment) && isString(code[end])) end++;
  const signature = [...comment, ...range(block.first, end)];
  if (block.last - block.first < MAX_LINES.whole)
    return [[...comment, ...range(block.first, block.last)], signature];
  const members = range(end + 1, block.last).filter((line) => line <= (blocks[line]?.headerEnd ?? 0));
  return block.kind === 'type'
    ? [[...signature, ...members.slice(0, MAX_LINES.whole)], signature]
    : [signature];
}

/** The first definitions that fit in `maxTokens`, as prompt text. `isShown` tells the lines that the prompt already has. */
export function describeDefinitions(
  definitions: UsedDefinition[],
  maxTokens: number,
  isShown: (path: string, line: number) => boolean,
): string {
  const printed = new Set<string>();
  const chosen: { path: string; text: string }[] = [];
  let room = maxTokens - estimateTokens(groupTag('used_definitions', [' ']));
  for (const definition of definitions) {
    if (chosen.length === MAX_SHOWN) break;
    const { home, block } = definition;
    const { path, lines, code, isPartial } = home.source;
    for (const form of formsOf(definition)) {
      const unseen = form.filter((line) => !isShown(path, line) && !printed.has(`${line} ${path}`));
      if (!unseen.some((line) => /\w/.test(code[line - 1] ?? ''))) break;
      const rows = unseen.map((line) => surroundingLine(line, lines[line - 1] ?? '', MAX_LINE_CHARS));
      const cut = range(block.first, block.last).filter((line) => !form.includes(line)).length;
      if (cut > 0) rows.push(`[${plural(cut, 'line')} cut]`);
      if (isPartial) rows.push('[Only the lines of its patch are known.]');
      const text = textTag('used_definition', rows.join('\n'), { of: qualifiedName(block), path });
      if (estimateTokens(text) + 1 > room) continue;
      room -= estimateTokens(text) + 1;
      chosen.push({ path, text });
      for (const line of unseen) printed.add(`${line} ${path}`);
      break;
    }
  }
  const byFile = [...groupBy(chosen, ({ path }) => path).values()].flat();
  return groupTag(
    'used_definitions',
    byFile.map(({ text }) => text),
  );
}
