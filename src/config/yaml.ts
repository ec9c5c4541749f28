/** Parses YAML into plain data with known positions, within limits on size and depth. */
import {
  Composer,
  CST,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  Parser,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import type { Position, SourceFile } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';
import { isDictionary, toList, type Dictionary } from '../lib/util/values.js';
import { copyWithPositions, entriesInOrder, memberPosition, setMember } from './positions.js';
import { configError } from './problems.js';

/** Returns plain data. The functions of positions.ts tell where each member was written. */
export function parseYaml(source: SourceFile): unknown {
  const positionOf = (node: unknown): Position => nodePosition(source, node);
  const anchors = new Map<string, unknown>();

  function convert(node: unknown): unknown {
    if (isAlias(node)) return copyWithPositions(anchors.get(node.source));
    if (isScalar(node) && typeof node.value === 'string' && node.value.includes('\ufffd')) {
      throw configError(
        positionOf(node),
        'This text has bytes that are not UTF-8.',
        'Save the file as UTF-8.',
      );
    }
    const value = isMap(node) ? convertMap(node) : isSeq(node) ? convertList(node.items) : scalarOf(node);
    if (isNode(node) && node.anchor) anchors.set(node.anchor, value);
    return value;
  }

  function convertList(items: unknown[]): unknown[] {
    const list: unknown[] = [];
    items.forEach((item, index) => {
      setMember(list, index, convert(item), { key: positionOf(item), value: positionOf(item) });
    });
    return list;
  }

  function convertMap(node: YAMLMap): Dictionary {
    const map: Dictionary = {};
    const written = new Set<string>();
    for (const pair of node.items) {
      const member = { key: positionOf(pair.key), value: positionOf(pair.value ?? pair.key) };
      if (isMap(pair.key)) {
        throw configError(
          positionOf(node),
          'YAML reads an unquoted "{{" as a mapping.',
          'Put the template in quotes.',
        );
      }
      const name = convert(pair.key);
      // Take the text from the file, so that a step called `007` or `1.0` keeps its name.
      const key = String(isScalar(pair.key) ? pair.key.source : name);
      if (key === '<<') {
        for (const base of toList(convert(pair.value))) {
          if (!isDictionary(base))
            throw configError(member.value, '`<<` takes a mapping or a list of mappings.');
          for (const [other, value] of entriesInOrder(base)) {
            if (!Object.hasOwn(map, other)) setMember(map, other, value, memberPosition(base, other));
          }
        }
        continue;
      }
      if (written.has(key))
        throw configError(member.key, `"${key}" is set twice.`, 'Remove or rename one of the two.');
      written.add(key);
      setMember(map, key, convert(pair.value), member);
    }
    return map;
  }

  return convert(parseDocument(source));
}

const scalarOf = (node: unknown): unknown => (isScalar(node) ? node.value : null);

/** The parser keeps a few hundred bytes for each token, so the file's length alone does not limit memory. */
const MAX_TOKENS = 2_000_000;

/** The tokens that the lexer adds, which are not in the text. */
const MARKERS: string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];

const SYNTAX_HINTS: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BLOCK_AS_IMPLICIT_KEY: 'Put a value that contains ": " in quotes, or check the indentation.',
  BAD_INDENT: 'Keys of one mapping must start in the same column, and brackets must be closed.',
  UNEXPECTED_TOKEN: 'Put a value that starts with "{{", "[" or a quote in quotes, or write it after `|`.',
};

/** Common leftovers of copy and paste, which the parser's own messages do not explain. */
const PASTE_MISTAKES: [sign: RegExp, hint: string][] = [
  [/^```/m, 'Remove the ``` lines around the YAML.'],
  [/^(<{7}|={7}|>{7})( |$)/m, 'Resolve the merge conflict, and remove its markers.'],
  [/(^ *|[:-])\u00a0/m, 'There is a no-break space (U+00A0) here. Replace it with a plain space.'],
  [/[\w*]\[b?$/, "Inside [ ], put a name that has brackets in quotes, as in ['dependabot[bot]']."],
];

function pasteHint(text: string, [start, end]: YAMLError['pos']): string | undefined {
  const lines = text.slice(text.lastIndexOf('\n', start) + 1, end + 1);
  return PASTE_MISTAKES.find(([sign]) => sign.test(lines))?.[1];
}

/** Returns the root node of the syntax tree. Stops at the first error, because later errors are misleading. */
function parseDocument(source: SourceFile): unknown {
  checkTokenCount(source);
  // The library's check for duplicate keys takes quadratic time. `parseYaml` checks in linear time.
  const composer = new Composer({ uniqueKeys: false, logLevel: 'error' });
  const [document, second] = composer.compose(readTokens(source), true, source.text.length);
  const [error] = document?.errors ?? [];
  if (error) {
    const [start, end] = error.pos;
    throw configError(
      { source, start, end },
      `Not valid YAML: ${error.message}.`,
      pasteHint(source.text, error.pos) ?? SYNTAX_HINTS[error.code],
    );
  }
  if (second) {
    const [start, end] = second.range;
    const hint = 'Remove the `---` line, or split the file.';
    throw configError({ source, start, end }, 'Not valid YAML: it holds more than one document.', hint);
  }
  checkExpandedSize(source, document?.contents);
  return document?.contents;
}

/** Counts before parsing, because the lexer alone keeps nothing in memory and is several times faster. */
function checkTokenCount(source: SourceFile): void {
  // No character gives more than a few tokens.
  if (source.text.length < MAX_TOKENS / 4) return;
  let [count, offset, lineStart, listEnd] = [0, 0, 0, 0];
  for (const lexeme of new Lexer().lex(source.text)) {
    if (!MARKERS.includes(lexeme)) offset += lexeme.length;
    if (lexeme === '\n') lineStart = offset;
    const list = lexeme === '-' && offset > listEnd ? plainListAt(source.text, lineStart, offset) : undefined;
    listEnd = list?.end ?? listEnd;
    if (count++ + (list?.tokens ?? 1) <= MAX_TOKENS) continue;
    throw configError(
      { source, start: offset - 1, end: offset },
      `The file has more than ${plural(MAX_TOKENS, 'YAML token')}.`,
      'Split it, or move its data into files that steps read.',
    );
  }
}

const PLAIN_ITEM = / *-(?: [\w./]+)?\n/y;

/** Counts the tokens of the one-word items that follow a block list's dash. The lexer is slowest on those. */
function plainListAt(text: string, lineStart: number, dashEnd: number): { tokens: number; end: number } {
  const width = dashEnd - lineStart;
  let [tokens, end] = [0, lineStart];
  PLAIN_ITEM.lastIndex = lineStart;
  while (PLAIN_ITEM.test(text) && text.indexOf('-', end) === end + width - 1) {
    // A dash and a line break. A value adds a space, a marker and itself.
    tokens += PLAIN_ITEM.lastIndex - end > width + 1 ? 5 : 2;
    end = PLAIN_ITEM.lastIndex;
  }
  return { tokens, end: Math.max(end, dashEnd) };
}

/** Feeds the parser one token at a time, to stop deep nesting before the parser's recursion overflows the stack. */
function* readTokens(source: SourceFile): Generator<CST.Token> {
  const parser = new Parser();
  const here = (): Position => ({ source, start: parser.offset - 1, end: parser.offset });
  for (const lexeme of new Lexer().lex(source.text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return yield* parser.end();
    }
    // The stack also holds the document and a scalar.
    if (parser.stack.length > MAX_NESTING + 2) throw tooDeepError(here());
  }
  yield* parser.end();
}

export const MAX_NESTING = 100;
/** Aliases of aliases grow exponentially. */
const MAX_ALIASED = { values: 1_000_000, characters: 100_000_000 };

export const tooDeepError = (at: Position | undefined): Error =>
  configError(
    at,
    `Lists and mappings nest more than ${MAX_NESTING} levels deep.`,
    'Flatten the value, or look for brackets that are never closed.',
  );

function nodePosition(source: SourceFile, node: unknown): Position {
  const [start = 0, end = start] = (isNode(node) && node.range) || [];
  return { source, start, end };
}

interface ExpandedSize {
  values: number;
  characters: number;
  depth: number;
}

/** Limits the size and depth that the document has once its aliases are expanded, without expanding them. */
function checkExpandedSize(source: SourceFile, root: unknown): void {
  const anchors = new Map<string, ExpandedSize | 'open'>();
  const aliased = { values: 0, characters: 0 };

  function measureAlias(name: string, at: Position): ExpandedSize {
    const size = anchors.get(name);
    if (!size) {
      const hint = 'Define the anchor before its alias. Put a glob such as *.ts in quotes.';
      throw configError(at, `No anchor is named "${name}".`, hint);
    }
    if (size === 'open') {
      throw configError(at, `The alias *${name} lies inside its own anchor.`, 'Move it out, or remove it.');
    }
    for (const unit of ['values', 'characters'] as const) {
      aliased[unit] += size[unit];
      if (aliased[unit] <= MAX_ALIASED[unit]) continue;
      const message = `Aliases expand to more than ${MAX_ALIASED[unit].toLocaleString('en-US')} ${unit}.`;
      throw configError(at, message, 'Use fewer aliases inside anchors, or smaller anchors.');
    }
    return size;
  }

  function measureWritten(node: unknown, level: number): ExpandedSize {
    if (!isCollection(node)) {
      const characters = isScalar(node) && typeof node.value === 'string' ? node.value.length : 0;
      return { values: 1, characters, depth: 0 };
    }
    const size = { values: 1, characters: 0, depth: 1 };
    for (const member of node.items.flatMap((item) => (isPair(item) ? [item.key, item.value] : [item]))) {
      const { values, characters, depth } = measure(member, level + 1);
      size.values += values;
      size.characters += characters;
      size.depth = Math.max(size.depth, depth + 1);
    }
    return size;
  }

  function measure(node: unknown, level: number): ExpandedSize {
    const anchor = isNode(node) && node.anchor;
    if (anchor) anchors.set(anchor, 'open');
    const size = isAlias(node)
      ? measureAlias(node.source, nodePosition(source, node))
      : measureWritten(node, level);
    if (level + size.depth > MAX_NESTING) throw tooDeepError(nodePosition(source, node));
    if (anchor) anchors.set(anchor, size);
    return size;
  }

  measure(root, 0);
}
