/** The Liquid tags that Visor adds or replaces. */
import {
  CaptureTag,
  ForTag,
  Hash,
  LayoutTag,
  Tag,
  Tokenizer,
  Value,
  type Context,
  type Emitter,
  type Liquid,
  type Parser,
  type TagToken,
  type TopLevelToken,
} from 'liquidjs';
import { FileTooLargeError } from '../../../lib/git/trees.js';
import { messageOf } from '../../../lib/util/values.js';
import { checkLength, LimitError } from './limits.js';
import { printOutput, renderStateOf, SegmentEmitter, toText, TrackedString } from './output.js';

/** After a comma or a colon, the same words are arguments of the last filter. */
const LOOP_OPTIONS = /(?<![,:|\s])(\s+(reversed|(limit|offset)\s*:\s*[^\s,]+),?)*\s*$/;

/** Supports filters after the collection, which LiquidJS ignores: `{% for e in "errors" | memory_get %}`. */
class FilteringForTag extends ForTag {
  constructor(token: TagToken, remaining: TopLevelToken[], liquid: Liquid, parser: Parser) {
    super(token, remaining, liquid, parser);
    const { begin, end } = this.collection;
    const rest = token.input.slice(end, token.contentRange[1]);
    if (!rest.trimStart().startsWith('|')) return;
    const options = LOOP_OPTIONS.exec(rest)?.[0] ?? '';
    const range: [number, number] = [begin, token.contentRange[1] - options.length];
    this.collection = new Tokenizer(token.input, undefined, token.file, range).readFilteredValue();
    this.hash = new Hash(options);
  }
}

class TrackingCaptureTag extends CaptureTag {
  override *render(context: Context): Generator<unknown, void, string> {
    const emitter = new SegmentEmitter(context);
    yield this.liquid.renderer.renderTemplates(this.templates, context, emitter);
    const needsTracking = renderStateOf(context).syntax !== 'text';
    Object.assign(context.bottom(), {
      [this.variable]: needsTracking ? trackedCapture(emitter) : emitter.buffer,
    });
  }
}

function trackedCapture({ segments, buffer: text }: SegmentEmitter): TrackedString {
  const plain = segments.map(
    (segment) => (segment.kind === 'data' ? segment.unescaped : undefined) ?? segment.text,
  );
  const isPlain = segments.every((segment, index) => segment.text === plain[index]);
  return new TrackedString(isPlain ? { text } : { text, unescaped: plain.join('') }, segments);
}

/** LiquidJS joins a layout's literal text and outputs into one string, so all of it must be treated as data. */
class DataLayoutTag extends LayoutTag {
  override *render(context: Context, emitter: Emitter): Generator<unknown, void, unknown> {
    const page = new SegmentEmitter(context);
    yield super.render(context, page);
    emitter.write(printOutput(page.buffer, context));
  }
}

const LATER_LINE = /\n(?=[^\r\n])/g;
const INDENT_OPTION = /(?<![\s,])[\s,]+indent\s*:\s*([\w.]+)\s*$/;

class ReadFileTag extends Tag {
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
    const text = toText(yield readFileOrErrorText(path, context));
    const width = this.#indent && Math.max(0, Number(yield this.#indent.value(context)) || 0);
    const margin = (): string => (width === undefined ? marginOfLastLine(emitter) : ' '.repeat(width));
    emitter.write(printOutput(text.includes('\n') ? indentLines(text, margin()) : text, context));
  }

  *arguments(): Generator<Value> {
    yield this.#path;
  }
}

async function readFileOrErrorText(path: string, context: Context): Promise<string> {
  if (!path) return '[Error: readfile was given an empty path]';
  try {
    return (await renderStateOf(context).scope.readFile(path)) ?? `[Error reading ${path}: no such file]`;
  } catch (error) {
    if (error instanceof FileTooLargeError) throw new LimitError(error.message);
    return `[Error reading ${path}: ${messageOf(error)}]`;
  }
}

function indentLines(text: string, margin: string): string {
  if (!margin) return text;
  let length = text.length;
  return text.replace(LATER_LINE, () => {
    checkLength((length += margin.length));
    return `\n${margin}`;
  });
}

function marginOfLastLine(emitter: Emitter): string {
  const text = emitter instanceof SegmentEmitter ? emitter.tail : emitter.buffer;
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n') + 1))?.[0] ?? '';
}

export const TAGS = {
  for: FilteringForTag,
  capture: TrackingCaptureTag,
  layout: DataLayoutTag,
  readfile: ReadFileTag,
};
