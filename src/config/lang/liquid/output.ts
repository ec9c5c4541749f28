/** Tracks values through a render, so that each printed value becomes a segment that can be escaped exactly once. */
import { Drop, toValue, type Context, type Emitter } from 'liquidjs';
import { isDictionary } from '../../../lib/util/values.js';
import type { TemplateScope } from '../scope.js';
import { checkLength, ITEM_COST } from './limits.js';
import { joinSegments, type DataSegment, type OutputSyntax, type Segment } from './segments.js';

interface RenderState {
  scope: TemplateScope;
  syntax: OutputSyntax;
}

/** Keyed by the globals, which the context of a `{% render %}` partial shares with its caller. */
const renderStates = new WeakMap<object, RenderState>();

/** Wraps the variables in a proxy, which gives each render its own key in the WeakMap without copying them. */
export function createGlobals(state: RenderState): object {
  const globals = new Proxy(state.scope.variables, {});
  renderStates.set(globals, state);
  return globals;
}

export function renderStateOf(context: Context): RenderState {
  const state = renderStates.get(context.globals);
  if (!state) throw new Error('This Liquid context belongs to no rendering.');
  return state;
}

/** A string that records its escaping, also through `assign` and `capture`. Liquid sees only the string. */
export class TrackedString extends Drop {
  readonly data: DataSegment;
  /** The segments of a `capture`, which `| raw` prints: literal text is syntax, and outputs are still data. */
  readonly captured?: Segment[];

  constructor(data: Omit<DataSegment, 'kind'>, captured?: Segment[]) {
    super();
    this.data = { ...data, kind: 'data' };
    this.captured = captured;
  }

  override valueOf(): string {
    return this.data.text;
  }

  toLiquid(): string {
    return this.data.text;
  }
}

/** The result of `| raw`. */
export class RawString extends TrackedString {}

export const plainValue = (value: unknown): unknown =>
  value instanceof TrackedString ? value.data.text : value;

export const isEscaped = (value: unknown): boolean =>
  value instanceof TrackedString && value.data.unescaped !== undefined;

export const unescapedValue = (value: unknown): unknown =>
  value instanceof TrackedString ? (value.data.unescaped ?? value.data.text) : value;

/** As LiquidJS prints a value, except that an object is JSON unless it has its own `toString`. */
export function toText(input: unknown): string {
  const value: unknown = toValue(input);
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return value.map(toText).join('');
  if (value instanceof Date) return value.toJSON() ?? '';
  const hasTextForm = Object.hasOwn(value, 'toString') && typeof value.toString === 'function';
  return isDictionary(value) && !hasTextForm ? JSON.stringify(value) : String(value);
}

export function shellWords(value: unknown): string[] | undefined {
  if (value instanceof TrackedString) return value.data.words;
  return Array.isArray(value) ? value.flat(Infinity).map(toText) : undefined;
}

/** Wraps the value of an output, because the emitter treats any plain string as the author's literal text. */
class PrintedOutput {
  constructor(readonly segments: readonly Segment[]) {}

  /** For the emitters that LiquidJS makes itself, as for the path of an `include`. */
  toString(): string {
    return joinSegments(this.segments);
  }
}

export function printOutput(value: unknown, context: Context): PrintedOutput {
  if (value instanceof RawString)
    return new PrintedOutput(value.captured ?? [{ kind: 'raw', text: value.data.text }]);
  if (value instanceof TrackedString) return new PrintedOutput([value.data]);
  const words = renderStateOf(context).syntax === 'shell' ? shellWords(value) : undefined;
  return new PrintedOutput([{ kind: 'data', text: toText(value), words }]);
}

export class SegmentEmitter implements Emitter {
  readonly segments: Segment[] = [];
  buffer = '';

  constructor(private readonly context: Context) {}

  /** The end of the text, with at least the whole last line. Searching `buffer` would copy all of it each time. */
  get tail(): string {
    const start = this.segments.findLastIndex(({ text }) => text.includes('\n'));
    return joinSegments(this.segments.slice(Math.max(0, start)));
  }

  write(written: unknown): void {
    if (written instanceof PrintedOutput) written.segments.forEach((segment) => this.#add(segment));
    else if (written !== '') this.#add({ kind: 'literal', text: toText(written) });
  }

  #add(segment: Segment): void {
    this.context.memoryLimit.use(ITEM_COST);
    checkLength(this.buffer.length + segment.text.length);
    this.buffer += segment.text;
    const last = this.segments.at(-1);
    if (last?.kind === 'literal' && segment.kind === 'literal') last.text += segment.text;
    else this.segments.push({ ...segment });
  }
}
