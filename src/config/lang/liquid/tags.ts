import {
  CaptureTag,
  ForTag,
  Hash,
  LayoutTag,
  Tokenizer,
  type Context,
  type Emitter,
  type Liquid,
  type Parser,
  type TagToken,
  type TopLevelToken,
} from 'liquidjs';
import { Marked } from './marks.js';
import { PieceEmitter, print } from './output.js';
import { ReadFileTag } from './readfile.js';
import { renderingOf } from './rendering.js';

/** After a comma or a colon, the same words are arguments of the last filter. */
const LOOP_OPTIONS = /(?<![,:|\s])(\s+(reversed|(limit|offset)\s*:\s*[^\s,]+),?)*\s*$/;

/** Takes filters after the collection, which LiquidJS ignores: `{% for e in "errors" | memory_get %}`. */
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

class MarkingCaptureTag extends CaptureTag {
  override *render(context: Context): Generator<unknown, void, string> {
    const emitter = new PieceEmitter(context);
    yield this.liquid.renderer.renderTemplates(this.templates, context, emitter);
    const needsMarks = renderingOf(context).target !== 'text';
    Object.assign(context.bottom(), {
      [this.variable]: needsMarks ? markedCapture(emitter) : emitter.buffer,
    });
  }
}

function markedCapture({ pieces, buffer: text }: PieceEmitter): Marked {
  const plain = pieces.map((piece) => (piece.kind === 'data' ? piece.unescaped : undefined) ?? piece.text);
  const isPlain = pieces.every((piece, index) => piece.text === plain[index]);
  return new Marked(isPlain ? { text } : { text, unescaped: plain.join('') }, pieces);
}

/** LiquidJS flattens a layout's content to one string, outputs and all, so the whole must count as data. */
class DataLayoutTag extends LayoutTag {
  override *render(context: Context, emitter: Emitter): Generator<unknown, void, unknown> {
    const page = new PieceEmitter(context);
    yield super.render(context, page);
    emitter.write(print(page.buffer, context));
  }
}

export const TAGS = {
  for: FilteringForTag,
  capture: MarkingCaptureTag,
  layout: DataLayoutTag,
  readfile: ReadFileTag,
};
