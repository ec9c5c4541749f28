/** From text to a YAML syntax tree that is sound, and small enough to turn into data. */
import { Composer, Lexer, Parser, type CST, type YAMLError } from 'yaml';
import type { Position, SourceFile } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';
import { refusal } from './problems.js';
import { checkExtent, MAX_DEPTH, tooDeep } from './yaml-extent.js';

/** The parser keeps a few hundred bytes for each, so a file's length alone does not bound its memory. */
const MAX_TOKENS = 2_000_000;

const HINTS: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BLOCK_AS_IMPLICIT_KEY: 'Put a value that contains ": " in quotes, or check the indentation.',
  BAD_INDENT: 'Keys of one mapping must start in the same column, and brackets must be closed.',
  UNEXPECTED_TOKEN: 'Put a value that starts with "{{", "[" or a quote in quotes, or write it after `|`.',
};

/** What comes along with pasted text, and which the parser's own words do not name. */
const PASTED: [sign: RegExp, hint: string][] = [
  [/^```/m, 'Remove the ``` lines around the YAML.'],
  [/^(<{7}|={7}|>{7})( |$)/m, 'Resolve the merge conflict, and remove its markers.'],
  [/(^ *|[:-])\u00a0/m, 'There is a no-break space (U+00A0) here. Replace it with a plain space.'],
];

function pastedHint(text: string, [start, end]: YAMLError['pos']): string | undefined {
  const lines = text.slice(text.lastIndexOf('\n', start) + 1, end + 1);
  return PASTED.find(([sign]) => sign.test(lines))?.[1];
}

/** The root node. Stops at the first fault, as later ones mislead. */
export function parseDocument(source: SourceFile): unknown {
  // The library compares every pair of keys; our own check is linear.
  const composer = new Composer({ uniqueKeys: false, logLevel: 'error' });
  const [document, second] = composer.compose(tokensOf(source), true, source.text.length);
  const [error] = document?.errors ?? [];
  if (error) {
    const [start, end] = error.pos;
    throw refusal(
      { source, start, end },
      `Not valid YAML: ${error.message}.`,
      pastedHint(source.text, error.pos) ?? HINTS[error.code],
    );
  }
  if (second) {
    const [start, end] = second.range;
    const hint = 'Remove the `---` line, or split the file.';
    throw refusal({ source, start, end }, 'Not valid YAML: it holds more than one document.', hint);
  }
  checkExtent(source, document?.contents);
  return document?.contents;
}

/** Feeds the parser a token at a time, since it recurses as deep as the text nests. */
function* tokensOf(source: SourceFile): Generator<CST.Token> {
  const parser = new Parser();
  const here = (): Position => ({ source, start: parser.offset - 1, end: parser.offset });
  let count = 0;
  for (const lexeme of new Lexer().lex(source.text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return yield* parser.end();
    }
    // The stack also holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw tooDeep(here());
    if (++count > MAX_TOKENS) {
      const message = `The file has more than ${plural(MAX_TOKENS, 'YAML token')}.`;
      throw refusal(here(), message, 'Split it, or move its data into files that steps read.');
    }
  }
  yield* parser.end();
}
