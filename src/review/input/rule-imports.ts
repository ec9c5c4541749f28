/** Follows the imports, symbolic links and Markdown links of rule files to other files of the base. */
import { posix } from 'node:path';
import { unescape } from 'node:querystring';
import type { Tree } from '../../lib/domain/tree.js';
import { FileTooLargeError, isServerStatePath, normalizePath } from '../../lib/git/trees.js';
import { isSecretFile } from '../../lib/util/secret-files.js';
import { decodeText, looksBinary, splitLines } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import { cutTo, withoutHtmlComments } from './prompt-text.js';

export const MAX_RULE_CHARS = 24_000;
const MAX_DEPTH = 4;
const MAX_FILES = 20;
const MAX_FILE_BYTES = 2 ** 20;
/** Without a listing of the base, each path that is tried costs a request. */
const MAX_READS = 100;
/** Of all followed files together. Every request carries them, and a link often leads to mere background. */
const MAX_CHARS = { import: 48_000, link: 16_000 };

export interface RuleFile {
  path: string;
  text: string;
  /** The folder that it applies to, with a slash at the end. Empty for the whole repository. */
  scope: string;
}

interface Reference {
  target: string;
  from: RuleFile;
  depth: number;
}

const IMPORT = /(?<=^|[\s(*_])@([^\s@()<>,;"'*]+)/g;
const LINK = /(?<!!)\[[^[\]\n]*\]\(\s*(?:<([^<>\n]+)>|([^\s()]+))|^ {0,3}\[[^\]\n]+\]:[ \t]*<?([^\s<>]+)/gm;

/** Git stores a symbolic link as a file that holds only its target. */
const onlyPathIn = ({ text }: RuleFile): string | undefined =>
  /^@?([^\n[\]`]{1,300})$/.exec(text.trim())?.[1];

function withoutCode(markdown: string): string {
  let fence: string | undefined;
  const prose = splitLines(markdown).map((line) => {
    const [, marks, rest = ''] = /^[\s>]*(?:[-*+] +|\d+\. +)?(`{3,}(?!.*`)|~{3,})(.*)$/.exec(line) ?? [];
    const isProse = !fence && !marks;
    if (!fence) fence = marks;
    else if (marks?.startsWith(fence) && !rest.trim()) fence = undefined;
    return isProse ? line : '';
  });
  return prose.join('\n').replace(/(?<!`)(`+)(?!`)(?:(?!\n\n)[^])*?(?<!`)\1(?!`)/g, 'code');
}

function targetsIn({ text }: RuleFile): { imports: string[]; links: string[] } {
  const prose = withoutHtmlComments(withoutCode(text.slice(0, MAX_RULE_CHARS)));
  const imports = [...prose.matchAll(IMPORT)].map(([, target = '']) => target.replace(/#.*|[.:!?_\]]+$/, ''));
  const links = [...prose.matchAll(LINK)].map((match) => match[1] ?? match[2] ?? match[3] ?? '');
  return {
    // `@ada` is a person, even if a file has that name. `@README` is a file.
    imports: imports.filter((target) => /[./]|^[A-Z_]+$/.test(target)),
    links: links
      .filter((link) => !/^([a-z][\w+.-]*:|\/\/)/i.test(link))
      .map((link) => unescape(link.replace(/[#?].*/, ''))),
  };
}

/** Beside the file first, then from the root. */
function pathsOf({ target, from }: Reference): string[] {
  const written = target.startsWith('/')
    ? [`.${target}`]
    : [posix.join(posix.dirname(from.path), target), target];
  const paths = target ? written.flatMap((path) => normalizePath(path) || []) : [];
  return unique(paths).filter((path) => !isSecretFile(path) && !isServerStatePath(path));
}

/** The rule files and those that they lead to. `listing` has every path of the base, if that is known. */
export async function followRules(
  given: RuleFile[],
  base: Tree,
  listing: Set<string> | undefined,
): Promise<RuleFile[]> {
  const files = [...given];
  const texts = new Map<string, string | undefined>(given.map(({ path, text }) => [path, text]));
  const pointers = new Set<RuleFile>();
  const [imports, links]: [Reference[], Reference[]] = [[], []];

  function enqueue(from: RuleFile, depth: number): void {
    if (depth > MAX_DEPTH) return;
    const found = targetsIn(from);
    const references = (targets: string[]): Reference[] =>
      unique(targets).map((target) => ({ target, from, depth }));
    const onlyPath = onlyPathIn(from);
    imports.push(...references([...(onlyPath ? [onlyPath] : []), ...found.imports]));
    links.push(...references(found.links));
  }

  async function read(path: string): Promise<string | undefined> {
    if (texts.has(path) || listing?.has(path) === false || texts.size >= given.length + MAX_READS)
      return texts.get(path);
    const bytes = await base.read(path, MAX_FILE_BYTES).catch((error: unknown) => {
      if (!(error instanceof FileTooLargeError)) throw error;
    });
    texts.set(path, bytes && !looksBinary(bytes) ? decodeText(bytes) : undefined);
    return texts.get(path);
  }

  for (const file of given) enqueue(file, 1);
  let usedChars = 0;
  while (imports.length + links.length > 0) {
    const room = MAX_CHARS[imports.length > 0 ? 'import' : 'link'] - usedChars;
    const reference = (imports.shift() ?? links.shift()) as Reference;
    const { target, from, depth } = reference;
    for (const path of pathsOf(reference).filter((path) => path !== from.path)) {
      const isKnown = files.some((file) => file.path === path && from.scope.startsWith(file.scope));
      if (!isKnown) {
        const text = room > 0 && files.length < given.length + MAX_FILES ? await read(path) : undefined;
        if (text === undefined) continue;
        const file = { path, text: cutTo(text, Math.min(room, MAX_RULE_CHARS - 100)), scope: from.scope };
        usedChars += Math.min(text.length, room, MAX_RULE_CHARS);
        files.push(file);
        enqueue(file, depth + 1);
      }
      if (target === onlyPathIn(from)) pointers.add(from);
      break;
    }
  }
  return files.filter((file) => !pointers.has(file));
}
