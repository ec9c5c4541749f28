import {
  Tag,
  Tokenizer,
  Value,
  type Context,
  type Emitter,
  type Liquid,
  type TagToken,
  type TopLevelToken,
} from 'liquidjs';
import { messageOf } from '../../../lib/util/values.js';
import { checkLength } from './limits.js';
import { toText } from './marks.js';
import { PieceEmitter, print } from './output.js';
import { renderingOf } from './rendering.js';

const LATER_LINE = /\n(?=[^\r\n])/g;
const INDENT_OPTION = /(?<![\s,])[\s,]+indent\s*:\s*([\w.]+)\s*$/;

export class ReadFileTag extends Tag {
  readonly #path: Value;
  readonly #indent?: Value;

  constructor(token: TagToken, remaining: TopLevelToken[], liquid: Liquid) {
    super(token, remaining, liquid);
    if (!token.args.trim()) throw new Error('readfile needs a path, as in {% readfile "notes.md" %}');
    const [option = '', indent] = INDENT_OPTION.exec(token.args) ?? [];
    const end = token.contentRange[1];
    const range: [number, number] = [end - token.args.length, end - option.length];
    this.#path = new Value(
      new Tokenizer(token.input, undefined, token.file, range).readFilteredValue(),
      liquid,
    );
    this.#indent = indent ? new Value(indent, liquid) : undefined;
  }

  *render(context: Context, emitter: Emitter): Generator<unknown, void, unknown> {
    const path = toText(yield this.#path.value(context));
    const text = toText(yield readOrExplain(path, context));
    const width = this.#indent && Math.max(0, Number(yield this.#indent.value(context)) || 0);
    const margin = (): string => (width === undefined ? marginOfLastLine(emitter) : ' '.repeat(width));
    emitter.write(print(text.includes('\n') ? indented(text, margin()) : text, context));
  }

  *arguments(): Generator<Value> {
    yield this.#path;
  }
}

async function readOrExplain(path: string, context: Context): Promise<string> {
  if (!path) return '[Error: readfile was given an empty path]';
  try {
    return (await renderingOf(context).scope.readFile(path)) ?? `[Error reading ${path}: no such file]`;
  } catch (error) {
    return `[Error reading ${path}: ${messageOf(error)}]`;
  }
}

function indented(text: string, margin: string): string {
  if (!margin) return text;
  let length = text.length;
  return text.replace(LATER_LINE, () => {
    checkLength((length += margin.length));
    return `\n${margin}`;
  });
}

function marginOfLastLine(emitter: Emitter): string {
  const text = emitter instanceof PieceEmitter ? emitter.tail : emitter.buffer;
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n') + 1))?.[0] ?? '';
}
