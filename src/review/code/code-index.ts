/** What a review knows of the code around a change. Everything is worked out on demand, and a failure only means less. */
import { posix } from 'node:path';
import type { ReviewSettings } from '../../config/settings-keys.js';
import { hunksOf, wholeText, type ChangedFile } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import { isPrivatePath } from '../../lib/git/trees.js';
import { decodeText, estimateTokens, joinParagraphs, looksBinary, splitLines } from '../../lib/util/text.js';
import { groupBy, once, parseJson, sum, unique } from '../../lib/util/values.js';
import type { CodeContext } from '../input/bundles.js';
import { diffLines, openChange, type Change } from '../input/change.js';
import { exclusionFinder } from '../input/exclusions.js';
import { describeUses, findUses, type Repository } from './call-sites.js';
import { describeDefinitions, findDefinitions } from './definitions.js';
import { chooseRows, enclosingBlocks, mergeRows, type Enclosing } from './enclosing-functions.js';
import { addsSyntaxError, languageOf, MAX_SOURCE_CHARS, toSource, WORD, type Source } from './languages.js';
import {
  baseOf,
  changedDefinitions,
  findDependencies,
  importKeysOf,
  moduleOf,
  packageOf,
  type ChangedDefinition,
} from './links.js';
import { outlineByIndentation, outlineOf } from './outline.js';

export interface CodeIndex extends CodeContext {
  /** For each of `files` (by filename), the others among `files` that it depends on. */
  dependencies(): Promise<Map<string, string[]>>;
  /** Whether replacing lines `first` to `last` of the head's file gives it a syntax error that it did not have. False when that cannot be known. */
  breaksSyntax(path: string, first: number, last: number, replacement: string): Promise<boolean>;
}

/** Without a checkout each file costs a request. */
const MAX_DOWNLOADS = { changed: 30, neighbours: 8 };
/** For a tree that has no search of its own. */
const MAX_SCANNED_FILES = 2000;
/** Parsing takes about 5 ms for each file, so a larger change is outlined by its indentation. */
const MAX_PARSED_FILES = 200;

/** `files` are the reviewable ones. No code is quoted from a file that `settings` or the base's attributes exclude. */
export function openCodeIndex(
  change: Change,
  base: Tree,
  files: ChangedFile[],
  settings: ReviewSettings = {},
): CodeIndex {
  const code = openHeadCode(change, base, files, settings);
  const outline = files.length > MAX_PARSED_FILES ? outlineByIndentation : outlineOf;

  const analyses = new Map<ChangedFile, ReturnType<typeof analyse>>();
  async function analyse(
    file: ChangedFile,
  ): Promise<
    { file: ChangedFile; source: Source; blocks: Enclosing[]; definitions: ChangedDefinition[] } | undefined
  > {
    const source = sourceOf(file, await code.linesOf(file));
    if (!source) return undefined;
    // The patch of a new file has all of it, and no older code uses it.
    if (file.status === 'added') return { file, source, blocks: [], definitions: [] };
    const old = baseOf(file, source);
    const head = { source, outline: await outline(source) };
    return {
      file,
      source,
      blocks: source.isPartial ? [] : enclosingBlocks(file, head),
      definitions: changedDefinitions(file, { source: old, outline: await outline(old) }, head),
    };
  }

  return {
    dependencies: once(async () => {
      const lines = new Map(
        await Promise.all(files.map(async (file) => [file, await code.linesOf(file)] as const)),
      );
      try {
        return findDependencies(files, (file) => sourceOf(file, lines.get(file)));
      } catch {
        return new Map(files.map(({ filename }) => [filename, []]));
      }
    }),

    async contextFor(bundle, maxTokens) {
      if (maxTokens <= 0) return { rows: new Map(), callSites: '' };
      for (const file of bundle)
        if (!analyses.has(file))
          analyses.set(
            file,
            analyse(file).catch(() => undefined),
          );
      const analysed = (await Promise.all(bundle.map(async (file) => analyses.get(file)))).filter(
        (analysis) => !!analysis,
      );
      const blocks = analysed.flatMap((analysis) => analysis.blocks);
      const changed = analysed.flatMap((analysis) => analysis.definitions);
      const [uses, used] = await Promise.all([
        findUses(changed, code).catch(() => ({ uses: [], unread: 0 })),
        findDefinitions(analysed, code).catch(() => []),
      ]);

      const withFunctions = (budget: number) => {
        const { extra, tokens } = chooseRows(blocks, budget);
        const shown = new Map(
          bundle.map((file) => {
            const whole = (extra.get(file) ?? []).filter((row) => row.first === row.last);
            return [
              file.filename,
              new Set([...diffLines(file).map((line) => line.newLine), ...whole.map((row) => row.first)]),
            ];
          }),
        );
        const isShown = (path: string, line: number): boolean => !!shown.get(path)?.has(line);
        const room = maxTokens - tokens;
        const breaking = describeUses(uses, room, isShown, true).tokens;
        // One token is for the gap between the two groups.
        const definitions = describeDefinitions(used, room - breaking - 1, isShown);
        const taken = definitions ? estimateTokens(definitions) + 1 : 0;
        const sites = describeUses(uses, room - taken, isShown);
        const callSites = joinParagraphs([sites.text, definitions]);
        return { extra, callSites, breaking, needed: sites.tokens + taken };
      };
      // Functions get half at first. Then they get all but what the uses that may break need, or a quarter if that
      // is more and is needed, since long functions would otherwise leave no room for any definition.
      const { breaking, needed } = withFunctions(maxTokens / 2);
      const { extra, callSites } = withFunctions(
        maxTokens - Math.max(breaking, Math.min(needed, maxTokens / 4)),
      );
      return { rows: new Map([...extra].map(([file, rows]) => [file, mergeRows(file, rows)])), callSites };
    },

    breaksSyntax: (path, first, last, replacement) =>
      breaksSyntax(change, path, first, last, replacement).catch(() => false),
  };
}

/** A changed file at the head. Without its `lines`, what the patch shows of it. */
function sourceOf(file: ChangedFile, lines: string[] | undefined): Source | undefined {
  const language = languageOf(file.filename);
  if (!language || file.kind || (file.patch?.length ?? 0) > MAX_SOURCE_CHARS) return undefined;
  const added = wholeText(file);
  const whole = added === undefined ? lines : splitLines(added.replace(/^\ufeff/, ''));
  if (whole) return toSource(file.filename, language, whole);
  const shown: string[] = [];
  for (const { heading, lines } of hunksOf(file)) {
    // The heading is the start of the function that the hunk is in, at some line above it.
    const above = (lines.find((line) => line.newLine)?.newLine ?? 0) - 2;
    if (above >= shown.length) shown[above] = heading;
    for (const { newLine, text } of lines)
      if (newLine && newLine < MAX_SOURCE_CHARS) shown[newLine - 1] = text;
  }
  return toSource(
    file.filename,
    language,
    Array.from(shown, (line = '') => line),
    true,
  );
}

/** Reads the head's code from the checkout, and what that lacks within `MAX_DOWNLOADS`. */
function openHeadCode(
  change: Change,
  base: Tree,
  files: ChangedFile[],
  settings: ReviewSettings,
): Repository & { linesOf(file: ChangedFile): Promise<string[] | undefined> } {
  const { head } = change;
  const reviewable = new Map(files.map((file) => [file.filename, file]));
  const oldPaths = new Set(change.files.map((file) => file.previousFilename));
  const checkout = once(async () => (head.checkedOut ? head.checkedOut().catch(() => undefined) : head));
  const localChange = once(async () => {
    const tree = await checkout();
    return tree === head ? change : tree && openChange(change.files, tree);
  });
  // The choice does not depend on the order of calls, so that every run knows the same.
  const edited = files.filter(
    (file) => /^(modified|renamed)$/.test(file.status) && languageOf(file.filename),
  );
  const downloadable = new Set(
    edited
      .map((file) => file.filename)
      .sort()
      .slice(0, MAX_DOWNLOADS.changed),
  );

  async function linesOf({ filename, status, kind }: ChangedFile): Promise<string[] | undefined> {
    if (status === 'removed') return [];
    if (status === 'added' || kind || !languageOf(filename)) return undefined;
    let lines = await (await localChange())?.headLines(filename);
    if (!Array.isArray(lines) && downloadable.has(filename)) lines = await change.headLines(filename);
    return Array.isArray(lines) && sum(lines.map((line) => line.length + 1)) <= MAX_SOURCE_CHARS
      ? lines
      : undefined;
  }

  const exclusions = once(async () => {
    const bytes = await base.read('.gitattributes').catch(() => undefined);
    return exclusionFinder(
      settings,
      bytes ? [{ path: '.gitattributes', text: decodeText(bytes) }] : [],
      base,
    );
  });

  /** Whether a file that is not part of the change may be quoted. Its first lines may say that it is generated. */
  async function isQuotable(filename: string, lines: string[] = []): Promise<boolean> {
    if (change.byPath.has(filename) || oldPaths.has(filename) || isPrivatePath(filename)) return false;
    const patch = ['@@ -0,0 +1,5 @@', ...lines.slice(0, 5).map((line) => `+${line}`)].join('\n');
    return !(await (
      await exclusions()
    )({ filename, status: 'added', additions: 5, deletions: 0, changes: 5, patch }));
  }

  async function* readUnchanged(paths: string[]): AsyncIterable<{ path: string; text: string }> {
    if (paths.length === 0) return;
    for await (const { path, bytes } of ((await checkout()) ?? head).readAll(paths))
      if (bytes && bytes.length <= MAX_SOURCE_CHARS && !looksBinary(bytes))
        yield { path, text: decodeText(bytes) };
  }

  /** The unchanged files to read where there is no search: those that are beside a changed file or named like one come first. */
  const scannable = once(async () => {
    const tree = await checkout();
    const stemOf = (path: string): string =>
      posix.basename(path).replace(/^test_|([._-](test|spec)|Tests?)?\.\w+$/g, '');
    const existing = files.filter((file) => file.status !== 'added').map((file) => file.filename);
    const [folders, stems] = [new Set(existing.map(posix.dirname)), new Set(existing.map(stemOf))];
    const families = new Set(existing.map((path) => languageOf(path)?.family));
    const nearness = (path: string): number =>
      Number(folders.has(posix.dirname(path))) + 2 * Number(stems.has(stemOf(path)));
    const paths = (await (tree ?? head).list().catch(() => []))
      .filter(
        (path) =>
          languageOf(path) &&
          families.has(languageOf(path)?.family) &&
          !change.byPath.has(path) &&
          !isPrivatePath(path),
      )
      .sort((a, b) => nearness(b) - nearness(a));
    return tree
      ? paths.slice(0, MAX_SCANNED_FILES)
      : paths.filter(nearness).slice(0, MAX_DOWNLOADS.neighbours);
  });

  /** The files of code that cost no request beyond `MAX_DOWNLOADS`, by the names that an import of them can end in. */
  const importable = once(async () => {
    const unchanged = (await (await checkout())?.list()) ?? (await scannable());
    const paths = unique([...reviewable.keys(), ...unchanged])
      .filter(languageOf)
      .sort();
    return {
      byModule: groupBy(paths, (path) => posix.basename(moduleOf(path))),
      byFolder: once(() => groupBy(paths, (path) => posix.basename(posix.dirname(path)))),
    };
  });

  return {
    linesOf,

    async reachableFrom(path, imports) {
      const ownPackage = packageOf(path);
      if (imports.size === 0 && ownPackage === undefined) return [];
      const { byModule, byFolder } = await importable();
      const imported = [...imports].flatMap((key) => {
        const named = (key.endsWith('/*') ? byFolder() : byModule).get(
          posix.basename(key.replace(/\/\*$/, '')),
        );
        return (named ?? []).filter((other) => importKeysOf(other).includes(key));
      });
      const beside = ownPackage === undefined ? [] : (byFolder().get(posix.basename(ownPackage)) ?? []);
      return unique([...imported, ...beside.filter((other) => packageOf(other) === ownPackage)]).filter(
        (other) => other !== path && languageOf(other)?.family === languageOf(path)?.family,
      );
    },

    mayQuote: async (path) => reviewable.has(path) || isQuotable(path),

    async findWords(words, extensions) {
      const tree = await checkout();
      const [searched] = await Promise.all([
        tree?.findWords?.(words, extensions).catch(() => undefined),
        exclusions(),
      ]);
      const found = new Map(searched);
      const wanted = new Set(words);
      const scan = (path: string, text: string): void => {
        const held = text.match(WORD)?.filter((word) => wanted.has(word)) ?? [];
        if (held.length > 0) found.set(path, new Set([...(found.get(path) ?? []), ...held]));
      };
      if (!searched) for await (const { path, text } of readUnchanged(await scannable())) scan(path, text);
      for (const file of files.filter(({ filename }) => languageOf(filename))) {
        // The checkout may have another version of a changed file, and git does not search UTF-16.
        if (!searched || file.decoded)
          scan(file.filename, (await linesOf(file))?.join('\n') ?? file.patch ?? '');
        else if (head.checkedOut) scan(file.filename, file.patch ?? '');
      }
      return found;
    },

    async sources(paths) {
      const changed = paths.flatMap((path) => reviewable.get(path) ?? []);
      const sources = await Promise.all(changed.map(async (file) => sourceOf(file, await linesOf(file))));
      for await (const { path, text } of readUnchanged(paths.filter((path) => !reviewable.has(path)))) {
        const [language, lines] = [languageOf(path), splitLines(text)];
        if (language && (await isQuotable(path, lines))) sources.push(toSource(path, language, lines));
      }
      return sources.filter((source) => source !== undefined);
    },
  };
}

async function breaksSyntax(
  change: Change,
  path: string,
  first: number,
  last: number,
  replacement: string,
): Promise<boolean> {
  const language = languageOf(path);
  if (!language?.grammar && !path.endsWith('.json')) return false;
  const lines = await change.headLines(path);
  if (!Array.isArray(lines) || first < 1 || last < first || last > lines.length) return false;
  const replaced = [
    ...lines.slice(0, first - 1),
    ...(replacement ? splitLines(replacement) : []),
    ...lines.slice(last),
  ];
  const isJson = (version: string[]): boolean =>
    parseJson(version.join('\n').replace(/^\ufeff/, '')) !== undefined;
  if (!language) return isJson(lines) && !isJson(replaced);

  return addsSyntaxError(toSource(path, language, lines), toSource(path, language, replaced), first);
}
