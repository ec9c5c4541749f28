/** What ties files together: the definitions that a patch touches, imports, and shared packages. */
import { posix } from 'node:path';
import type { ChangedFile, DiffLine } from '../../lib/domain/diff.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { undoPatch } from '../input/base-version.js';
import { diffLines } from '../input/change.js';
import { languageOf, toSource, WORD, type Family, type Source } from './languages.js';
import { blocksByLine, outlineByIndentation, type Block } from './outline.js';

export interface ChangedDefinition {
  name: string;
  kind: Block['kind'];
  owner?: string;
  /** A renamed definition is one that is removed and one that is added. */
  change: 'removed' | 'signature' | 'body' | 'added';
  /** The file that has or had it. */
  path: string;
}

export interface Version {
  source: Source;
  outline: Block[];
}

/** Each line of the patch with its place in the head. That of a removed line is the line that follows it. */
export function placedLines(file: ChangedFile): { line: DiffLine; at: number }[] {
  let growth = 0;
  return diffLines(file).map((line) => {
    const at = line.newLine ?? (line.oldLine ?? 0) + growth;
    growth += { added: 1, removed: -1, context: 0 }[line.kind];
    return { line, at };
  });
}

/** The file before the change, from the head and the patch. The base branch may have moved on since. */
export const baseOf = (file: ChangedFile, head: Source): Source =>
  toSource(
    file.previousFilename ?? file.filename,
    head.language,
    undoPatch(file, head.lines),
    head.isPartial,
  );

const CONSTRUCTOR = /^(constructor|__init__|initialize|__construct|init)$/;
const keyOf = ({ owner = '', name }: Block): string => `${owner}.${name}`;

/** The definitions that the patch touches and that other files can use. */
export function changedDefinitions(file: ChangedFile, base: Version, head: Version): ChangedDefinition[] {
  const [before, after] = [groupBy(base.outline, keyOf), groupBy(head.outline, keyOf)];
  const [lost, gained] = [touchedBlocks(file, base, 'removed'), touchedBlocks(file, head, 'added')];
  const isMoved = moduleOf(base.source.path) !== moduleOf(head.source.path) && !hasPackages(head.source.path);
  const moved = isMoved ? base.outline.filter((block) => block.name && !block.owner) : [];
  const [shrunk, left] = [new Set(lost.map(keyOf)), new Set(moved.map(keyOf))];
  const [wasVisible, isVisible] = [visibilityIn(base.source), visibilityIn(head.source)];

  const definitions = new Map<string, ChangedDefinition>();
  for (const [key, [block]] of groupBy([...moved, ...lost, ...gained], keyOf)) {
    const [old = [], now = []] = [before.get(key), after.get(key)];
    if (!block?.name || !(old.some(wasVisible) || now.some(isVisible))) continue;
    // The members of a type that is gone are found by the uses of the type.
    if (block.owner && before.has(`.${block.owner}`) && !after.has(`.${block.owner}`) && now.length === 0)
      continue;
    // A definition that only moves within its file is the same to its users.
    if (!left.has(key) && textOf(old, base.source) === textOf(now, head.source)) continue;
    let change: ChangedDefinition['change'] = 'body';
    if (old.length === 0) change = 'added';
    else if (now.length === 0 || left.has(key)) change = 'removed';
    else if (signatureOf(old, base.source) !== signatureOf(now, head.source)) change = 'signature';
    else if (block.kind === 'type' && shrunk.has(key)) change = 'signature';
    const { path } = change === 'removed' ? base.source : head.source;
    const { name, kind, owner } = block;
    // A constructor is called by the name of its type.
    const definition: ChangedDefinition =
      owner && (CONSTRUCTOR.test(name) || name === owner)
        ? { name: owner, kind: 'function', change: change === 'body' ? change : 'signature', path }
        : { name, kind, owner, change, path };
    const id = `${definition.owner}.${definition.name}`;
    if ((definitions.get(id)?.change ?? 'body') === 'body') definitions.set(id, definition);
  }
  // The uses of a type that moves to another file stand for those of its members.
  return [...definitions.values()].filter(
    ({ owner, change }) =>
      !owner || change !== 'removed' || definitions.get(`undefined.${owner}`)?.change !== change,
  );
}

/** The named blocks in which code, and not only a comment, is added or removed. */
function touchedBlocks(file: ChangedFile, { source, outline }: Version, kind: 'added' | 'removed'): Block[] {
  const innermost = blocksByLine(outline);
  const types = blocksByLine(outline.filter((block) => block.kind === 'type'));
  const blocks = diffLines(file).flatMap((line) => {
    const number = line.kind === kind ? (line.newLine ?? line.oldLine ?? 0) : 0;
    if (!source.code[number - 1]?.trim()) return [];
    const block = innermost[number];
    return block?.kind === 'function' ? [block] : [block, types[number]];
  });
  return unique(blocks).filter((block): block is Block => !!block?.name && block.kind !== 'scope');
}

const headerOf = ({ first, headerEnd }: Block, lines: string[]): string =>
  lines.slice(first - 1, headerEnd).join('\n');

const textOf = (blocks: Block[], { lines }: Source): string =>
  blocks.flatMap(({ first, last }) => lines.slice(first - 1, last)).join('\n');

function signatureOf(overloads: Block[], { lines, code, language }: Source): string {
  const signatures = overloads.map((block) => {
    if (block.kind === 'value') return headerOf(block, code).split('=')[0];
    const header = withoutBody(headerOf(block, lines));
    if (language.family !== 'javascript') return header;
    // Callers see neither how a function is declared, nor which fields it takes from a typed parameter.
    return header
      .replace(/\b(?:const|let|var) ([\w$]+) =\s*(async\b)?\s*(?:function\b)?/, '$2 function $1')
      .replace(/([(,]\s*)\{[^{}]*\}(?=\s*:)/g, '$1{}');
  });
  return signatures.join('\n').replace(/\s+|,(?=\s*\))/g, '');
}

/** The body starts at the first arrow or brace after the parameters that is not part of the return type. */
function withoutBody(header: string): string {
  let depth: number | undefined;
  for (const { 0: sign, index } of header.matchAll(/[()]|=>|\{(?<![:<|&,] ?\{)/g)) {
    if (sign === '(' || sign === ')') depth = (depth ?? 0) + (sign === '(' ? 1 : -1);
    else if (depth === 0) return header.slice(0, index);
  }
  return header;
}

/** Tells whether other files can use a block. */
function visibilityIn({ path, language, code }: Source): (block: Block) => boolean {
  const text = language.family === 'javascript' ? code.join('\n') : '';
  const isModule = /^(export|import)\s/m.test(text) && !/\bexports\b/.test(text);
  const listed = new Set(
    text
      .match(/^export\s+(\{[^{}]*|default .*|= .*)/gm)
      ?.join(' ')
      .match(WORD),
  );
  return (block) => {
    const [modifiers = ''] = headerOf(block, code).split(/[(={](?![^\n]*\n)/, 1);
    if (/\bprivate\b(?!.*[,)]$)/.test(modifiers.split('(')[0] ?? '') || block.name?.startsWith('#'))
      return false;
    if (block.owner) return true;
    if (/\.(c|cc|cpp|cxx)$/.test(path)) return !/\bstatic\b/.test(modifiers);
    return !isModule || /\b(export|declare)\b/.test(modifiers) || listed.has(block.name ?? '');
  };
}

const COMMON_PHRASE =
  /^(__\w+__|(to|get|set|is|has|on|as|from)_?(string|str|json|name|id|value|type|empty|valid|data|error|change|click)|valueOf|hashCode|forEach|indexOf|compareTo|setUp|tearDown|ServeHTTP)$/i;

/** Whether unrelated code is likely to have the same name, as with `get` and `Client`. */
export const isCommonName = (name: string): boolean =>
  /^[_$]*([A-Za-z][a-z\d]{0,9}|[A-Z\d]{1,10})?$/.test(name) || COMMON_PHRASE.test(name);

const familyOf = (path: string): Family | undefined => languageOf(path)?.family;

/** In these languages a file can use its neighbours without importing them. */
const hasPackages = (path: string): boolean =>
  ['go', 'jvm', 'csharp', 'swift', 'php', 'ruby'].includes(familyOf(path) ?? '');

/** Java keeps the tests of a package in a folder of their own. */
export const packageOf = (path: string): string | undefined =>
  hasPackages(path) ? posix.dirname(path).replace(/(^|\/)src\/test\//, '$1src/main/') : undefined;

/** The path by which a file is imported. A header and its source file have the same. */
export function moduleOf(path: string): string {
  if (path.endsWith('.go')) return posix.dirname(path);
  const bare = languageOf(path) ? path.replace(/(\.d)?\.\w+$/, '') : path;
  return bare.replace(/(^|\/)(index|__init__|mod)$/, '') || '.';
}

const endsOf = (path: string): string[] =>
  path.split('/').map((_, index, parts) => parts.slice(index).join('/'));
const startsOf = (path: string): string[] =>
  path.split('/').map((_, index, parts) => parts.slice(0, index + 1).join('/'));

/**
 * The keys under which `importsOf` can name a file: `/` and its module's whole path, any end of that path, and any
 * end of its folder with `/*`. Ends are needed because only the build knows where the source roots are.
 */
export function importKeysOf(path: string): string[] {
  const module = moduleOf(path);
  return [`/${module}`, ...endsOf(module), ...endsOf(`${posix.dirname(path)}/*`).slice(0, -1)];
}

/** `index.ts`, `__init__.py` and `mod.rs` are imported by their folder's name, and usually re-export its files. */
export const isIndexFile = (path: string): boolean =>
  !hasPackages(path) && moduleOf(path) === posix.dirname(path);

/** The folders whose index file may re-export what the file defines. */
export function indexFoldersOf(path: string): string[] {
  const folders = startsOf(posix.dirname(path));
  // The keys of Rust's imports do not tell the crate's own root from another crate.
  if (familyOf(path) === 'rust') return folders.filter((folder) => posix.basename(folder) !== 'src');
  return familyOf(path) === 'javascript' || familyOf(path) === 'python' ? folders : [];
}

/** The keys under which `importsOf` names a definition that is imported from a folder above its file. */
export const reexportKeysOf = ({
  path,
  name,
  owner,
}: Pick<ChangedDefinition, 'path' | 'name' | 'owner'>): string[] =>
  indexFoldersOf(path).flatMap((folder) => {
    const member = `${folder}/${owner ?? name}`;
    return [`/${member}`, ...endsOf(member).slice(0, -1)];
  });

const JAVASCRIPT_IMPORT =
  /(?:\{([^{}'";]{0,2000})\}[\s=]{0,4})?\b(?:from|import|require)[ (]{0,3}['"]([^'"\n]+)['"]/g;

/** The keys of what a file imports or includes. A name that is taken from a module has the key `module/name`. */
export function importsOf({ path, language, lines, code }: Source): Set<string> {
  // Paths are strings, which `code` does not have.
  const text = lines.filter((_, index) => /^\s*[^\s\p{Cc}]/u.test(code[index] ?? '')).join('\n');
  const all = (pattern: RegExp, keys: (...groups: string[]) => string[]): Set<string> =>
    new Set(
      [...text.matchAll(pattern)].flatMap((match) => keys(...match.slice(1).map((group) => group ?? ''))),
    );
  const beside = (target: string): string =>
    `/${moduleOf(posix.join(path, '..', target).replace(/\/$/, ''))}`;
  const slashed = (name: string): string => name.replace(/::|[.\\]/g, '/');

  switch (language.family) {
    case 'javascript':
      return all(JAVASCRIPT_IMPORT, (names, target) => {
        // A name without a slash is a package. `@/`, `~/` and `#` usually stand for a source root.
        if (!/^\.|\//.test(target)) return [];
        const module = target.startsWith('.')
          ? beside(target)
          : moduleOf(target.replace(/^([@~]\/|[@#$])/, ''));
        const members = names.split(',').flatMap((name) => /(?:type )?([\w$]+)/.exec(name)?.[1] ?? []);
        return [module, ...members.map((name) => `${module}/${name}`)];
      });
    case 'python':
      return all(/^[ \t]*(?:from +(\.*)([\w.]*) +)?import +(\([^()]*|.*)/gm, (dots, from, names) => {
        const members = names.split(',').map((name) => /[\w.]+/.exec(name)?.[0] ?? '');
        const modules = [from, ...members.map((name) => (from ? `${from}.${name}` : name))].map(slashed);
        if (dots) return modules.map((module) => beside('../'.repeat(dots.length - 1) + module));
        const roots = ['', 'src/', ...startsOf(posix.dirname(path)).map((folder) => `${folder}/`)];
        return modules.flatMap((module) =>
          module.includes('/') ? module : roots.map((root) => `/${root}${module}`),
        );
      });
    case 'go':
      return all(/^(?:import |[ \t]+)(?:[\w.]+ )?"([\w./-]+\/[\w.-]+)"[ \t]*(?:\/\/.*)?$/gm, (target) => [
        ...endsOf(target)
          .slice(1)
          .map((end) => `/${end}`),
        ...endsOf(target).slice(-2, -1),
      ]);
    case 'jvm':
      return all(/^import +(?:static +)?([\w.*]+)/gm, (name) => {
        const target = slashed(name);
        // Kotlin imports a function by its package, whatever file has it.
        return [target, posix.dirname(target), target.replace(/\/[a-z_]\w*$|\/$/, '/*')];
      });
    case 'rust':
      return all(
        /\bmod (\w+);|\buse ([\w:]+)(\{[^;]{0,2000})?|\b((?:crate|super)::[\w:]+)/g,
        (child, used, group, inline) => {
          if (child) return [beside(child), `/${moduleOf(path)}/${child}`];
          if (/^(std|core|alloc)::/.test(used)) return [];
          const [root, ...rest] = (used || inline).split('::').filter(Boolean);
          const start = rest.join('/');
          const targets = [
            ...startsOf(start),
            ...(group.match(WORD) ?? []).map((name) => posix.join(start, name)),
          ];
          const parent = posix.dirname(moduleOf(path));
          if (root === 'super') return [`/${parent}`, ...targets.map((target) => `/${parent}/${target}`)];
          return [
            `/${moduleOf(path)}/${root}`,
            beside(root ?? ''),
            ...targets.map((target) => `src/${target}`),
          ];
        },
      );
    case 'c':
      return all(/^[ \t]*#[ \t]*(?:include|import) *["<]([^">\n]+)/gm, (target) => [
        beside(target),
        moduleOf(target),
        `src/${moduleOf(posix.basename(target))}`,
      ]);
    default:
      return all(
        /^[ \t]*(?:(use|using) +([\w.\\]+)|(?:require\w*|include\w*|import|source|\.)[ (][^\n]{0,100}?([\w./-]+)['") ;]{0,4}$)/gm,
        (keyword, name, target) => {
          if (!keyword) return [beside(target), moduleOf(target.replace(/^[./]+/, ''))];
          return endsOf(slashed(name) + (keyword === 'using' ? '/*' : '')).slice(0, -1);
        },
      );
  }
}

/** More files than this with one name or one end of a path make it too vague to link by. */
const MAX_NAMESAKES = 8;

/** For each file, the others that it depends on, sorted. It parses nothing, so no time limit can change the result. */
export function findDependencies(
  files: ChangedFile[],
  headOf: (file: ChangedFile) => Source | undefined,
): Map<string, string[]> {
  const providers = new Map<string, Set<string>>();
  const byFamily = new Map<Family, Set<string>>();
  const provide = (key: string, { filename }: ChangedFile): void => {
    providers.set(key, (providers.get(key) ?? new Set<string>()).add(filename));
  };
  const version = (source: Source): Version => ({ source, outline: outlineByIndentation(source) });
  // One string for each file takes far less memory than its lines or a set of its words.
  const needs = new Map<string, { family: Family; imports: Set<string>; words: string }>();

  for (const file of files) {
    const paths = unique([file.filename, file.previousFilename ?? file.filename]);
    const head = headOf(file);
    const family = head?.language.family;
    // Code can import data or a style sheet by its exact path.
    for (const key of paths.flatMap((path) => (head ? importKeysOf(path) : `/${path}`)))
      provide(`import ${family ?? 'javascript'} ${key}`, file);
    if (!head || !family) continue;
    const names = byFamily.get(family) ?? new Set();
    byFamily.set(family, names);
    for (const definition of changedDefinitions(file, version(baseOf(file, head)), version(head))) {
      const { name, path } = definition;
      names.add(name);
      if (!isCommonName(name)) provide(`name ${family} ${name}`, file);
      else for (const key of reexportKeysOf(definition)) provide(`import ${family} ${key}`, file);
      if (hasPackages(path)) provide(`name ${family} ${name} ${packageOf(path)}`, file);
    }
    needs.set(file.filename, {
      family,
      imports: importsOf(head),
      words: unique(head.code.join('\n').match(WORD) ?? []).join(' '),
    });
  }

  return new Map(
    files.map(({ filename }) => {
      const need = needs.get(filename);
      if (!need) return [filename, []];
      const { family, imports, words } = need;
      const providing = (key: string, isExact = false): string[] => {
        const found = providers.get(key);
        return found && (isExact || found.size <= MAX_NAMESAKES) ? [...found] : [];
      };
      const used = words.split(' ').filter((word) => byFamily.get(family)?.has(word));
      const others = [
        ...[...imports].flatMap((key) => providing(`import ${family} ${key}`, key.startsWith('/'))),
        ...used.flatMap((name) => providing(`name ${family} ${name}`)),
        ...used.flatMap((name) => providing(`name ${family} ${name} ${packageOf(filename)}`)),
      ];
      return [
        filename,
        unique(others)
          .filter((other) => other !== filename)
          .sort(),
      ];
    }),
  );
}
