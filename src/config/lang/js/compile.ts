/** Turns a script into a function that returns the value of its last expression. */
import {
  parse,
  parseExpressionAt,
  tokenizer,
  tokTypes,
  type Options,
  type Program,
  type Statement,
} from 'acorn';
import { JavaScriptError } from './protocol.js';

const OPTIONS: Options = {
  ecmaVersion: 'latest',
  allowReturnOutsideFunction: true,
  allowAwaitOutsideFunction: true,
  allowHashBang: false,
  preserveParens: true,
};

type ParseError = SyntaxError & { pos: number; loc: { line: number } };

/** Replaces `length` characters at `at`. */
interface SourceEdit {
  at: number;
  length: number;
  text: string;
}

/** The source of an async function that yields the script's value. Every line keeps its number. */
export const compile = (source: string, variableNames: string[]): string =>
  `(async function () {${bodyOf(source, variableNames)}\n})`;

function bodyOf(source: string, variableNames: string[]): string {
  if (/^\s*return\s/.test(source)) return source;

  const expression = mayBeMistakenForStatement(source) ? tryParse(() => wholeExpression(source)) : undefined;
  if (typeof expression === 'string') return `return (${expression})`;

  const program = tryParse(() => parse(source, OPTIONS));
  if (program instanceof SyntaxError) {
    const furthest = expression && expression.pos > program.pos ? expression : program;
    throw new JavaScriptError(
      `SyntaxError: ${furthest.message.replace(/ \(\d+:\d+\)$/, '')}`,
      furthest.loc.line,
    );
  }
  return [...selfReferenceEdits(program, source, variableNames), ...implicitReturnEdits(program.body)]
    .sort((a, b) => b.at - a.at)
    .reduce((text, edit) => text.slice(0, edit.at) + edit.text + text.slice(edit.at + edit.length), source);
}

function tryParse<T>(read: () => T): T | ParseError {
  try {
    return read();
  } catch (error) {
    if (error instanceof SyntaxError) return error as ParseError;
    throw error;
  }
}

/** Any other expression also parses as a statement with the same meaning, so it needs no second parse. */
const mayBeMistakenForStatement = (source: string): boolean =>
  /^\s*(?:[{/]|function|async|class)/.test(source);

function wholeExpression(source: string): string | undefined {
  const { end } = parseExpressionAt(source, 0, OPTIONS);
  const rest = tryParse(() => [...tokenizer(source.slice(end), OPTIONS)]);
  return Array.isArray(rest) && rest.every(({ type }) => type === tokTypes.semi)
    ? source.slice(0, end)
    : undefined;
}

/** Puts `return` before each expression statement that can be the last thing to run. */
function implicitReturnEdits(
  statements: (Program['body'][number] | Statement | null | undefined)[],
): SourceEdit[] {
  const last = statements.findLast(
    (node) => node?.type !== 'EmptyStatement' && node?.type !== 'FunctionDeclaration',
  );
  switch (last?.type) {
    case 'ExpressionStatement':
      return [{ at: last.start, length: 0, text: ' return ' }];
    case 'BlockStatement':
      return implicitReturnEdits(last.body);
    case 'IfStatement':
      return [last.consequent, last.alternate].flatMap((branch) => implicitReturnEdits([branch]));
    case 'TryStatement':
      return [last.block, last.handler?.body].flatMap((block) => implicitReturnEdits([block]));
    default:
      return [];
  }
}

/**
 * In `const pr = load(pr.number)`, the author means the outer `pr` on the right, but JavaScript sees the
 * uninitialized constant. So such a declaration is turned into an assignment.
 */
function selfReferenceEdits(program: Program, source: string, variableNames: string[]): SourceEdit[] {
  return program.body.flatMap((node) => {
    if (node.type !== 'VariableDeclaration' || node.declarations.length !== 1) return [];
    const { id, init } = node.declarations[0] ?? {};
    if (!init || id?.type !== 'Identifier' || !variableNames.includes(id.name)) return [];
    const words = source.slice(init.start, init.end).match(/(?:\.\.\.)|\.?[\w$]+/g);
    return words?.some((word) => word === id.name)
      ? [{ at: node.start, length: node.kind.length, text: ';' }]
      : [];
  });
}
