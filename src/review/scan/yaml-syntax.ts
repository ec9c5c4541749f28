/** Finds the first syntax error in YAML. Loaded on demand, because the `yaml` package is large. */
import {
  Composer,
  isAlias,
  isMap,
  isScalar,
  Lexer,
  Parser,
  visit,
  type CST,
  type Document,
  type ErrorCode,
} from 'yaml';
import { lineFinder } from '../../lib/util/text.js';
import type { SyntaxProblem } from './json-syntax.js';

/** Unlisted errors concern tags, directives and details that common parsers accept. */
const REASONS: Partial<Record<ErrorCode, string>> = {
  BAD_DQ_ESCAPE: 'a string in double quotes has an unknown escape',
  BAD_INDENT: 'the indentation does not line up, or a bracket is never closed',
  BAD_SCALAR_START: 'a value that starts with a reserved character needs quotes',
  BLOCK_AS_IMPLICIT_KEY: 'a line is indented too far, or a value that holds `: ` needs quotes',
  BLOCK_IN_FLOW: 'a bracket is never closed',
  MISSING_CHAR: 'a colon, comma, dash or closing quote is missing',
  MULTILINE_IMPLICIT_KEY: 'a key lacks its colon, or a line is indented too far',
  TAB_AS_INDENT: 'a line is indented with a tab',
  UNEXPECTED_TOKEN: 'text stands where none can, as after a closing quote or at the wrong depth',
};

/** The library recurses, and running out of stack inside it can abort the whole process. */
const MAX_DEPTH = 200;

interface YamlError {
  offset: number;
  reason: string;
}

export function yamlProblem(lines: string[], isWhole = true): SyntaxProblem | undefined {
  const text = `${lines.join('\n')}\n`;
  const tokens = tokenizeUpToMaxDepth(text);
  if (!tokens) return undefined;
  // The library's own check for repeated keys takes quadratic time.
  for (const document of new Composer({ uniqueKeys: false }).compose(tokens)) {
    const errors = document.errors.flatMap(({ code, pos: [offset], message }) => {
      const reason = REASONS[code];
      return reason && !message.startsWith('Comments must be separated') ? [{ offset, reason }] : [];
    });
    const error = errors[0] ?? findAliasOrKeyError(document, isWhole);
    if (!error) continue;
    return { index: Math.min(lineFinder(text)(error.offset).index, lines.length - 1), reason: error.reason };
  }
  return undefined;
}

/** Parses an excerpt below invented parent keys, one for each indentation level that the excerpt returns to. */
export function yamlExcerptProblem(lines: string[]): SyntaxProblem | undefined {
  const parents: string[] = [];
  let shallowest = Infinity;
  for (const line of lines) {
    const depth = line.search(/[^ ]/);
    if (/^\s*(#|$)/.test(line) || depth >= shallowest) continue;
    shallowest = depth;
    const indent = ' '.repeat(depth);
    parents.unshift(
      `${indent}parent-${depth}:`,
      ...(line.startsWith('- ', depth) ? [`${indent}- item:`] : []),
    );
  }
  const problem = yamlProblem([...parents, ...lines], false);
  return problem && { ...problem, index: Math.max(0, problem.index - parents.length) };
}

function tokenizeUpToMaxDepth(text: string): CST.Token[] | undefined {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    if (parser.stack.length > MAX_DEPTH) return undefined;
  }
  return [...tokens, ...parser.end()];
}

function findAliasOrKeyError(document: Document, isWhole: boolean): YamlError | undefined {
  const anchors = new Set<string>();
  let error: YamlError | undefined;
  visit(document, {
    Node(_, node) {
      if (isAlias(node)) {
        if (!isWhole || anchors.has(node.source)) return;
        error ??= { offset: node.range?.[0] ?? 0, reason: 'a value that starts with `*` names no anchor' };
      } else if (node.anchor) anchors.add(node.anchor);
      if (!isMap(node)) return;
      const keys = new Set<unknown>();
      for (const { key } of node.items) {
        if (!isScalar(key) || key.source === '<<') continue;
        if (keys.has(key.value)) error ??= { offset: key.range?.[0] ?? 0, reason: 'a key appears twice' };
        keys.add(key.value);
      }
    },
  });
  return error;
}
