/** The part of WebAssembly.Memory in use here; its own type comes only with the DOM library. */
interface WasmMemory {
  buffer: ArrayBuffer;
  grow(pages: number): number;
}
declare const WebAssembly: { Memory: new (pages: { initial: number; maximum: number }) => WasmMemory };

const MIB = 2 ** 20;
const PAGE = 2 ** 16;

export const MEMORY_LIMIT_MIB = 256;

/** The least that the QuickJS build accepts. */
const INITIAL_BYTES = 16 * MIB;

/** WebAssembly memory never shrinks: only the end of its thread gives it back. */
const WORTH_KEEPING_BYTES = 48 * MIB;

/*
 * The build lays its memory out as below. No call is under way between scripts, so the stack holds nothing.
 *
 *   | static data, under 128 KiB | stack, 5 MiB | heap ...
 */
const STATIC_END = 128 * 1024;
const BEFORE_HEAP = 5 * MIB + PAGE;

/** All the state of QuickJS, with a cap that its own `setMemoryLimit` does not keep. */
export class CappedMemory extends WebAssembly.Memory {
  exhausted = false;

  constructor() {
    super({ initial: INITIAL_BYTES / PAGE, maximum: (MEMORY_LIMIT_MIB * MIB) / PAGE });
  }

  get bloated(): boolean {
    return this.exhausted || this.buffer.byteLength > WORTH_KEEPING_BYTES;
  }

  override grow(pages: number): number {
    // Stays set when growing throws.
    this.exhausted = true;
    const before = super.grow(pages);
    this.exhausted = false;
    return before;
  }

  /**
   * Returns a function that puts everything back as it is now. That is many times faster than a new context,
   * and undoes whatever a script did to globals, prototypes and the job queue.
   */
  snapshot(): () => void {
    const statics = new Uint8Array(this.buffer.slice(0, STATIC_END));
    // One page more, for the allocator's footer, which follows the free space at the top of the heap.
    const heap = new Uint8Array(this.buffer.slice(BEFORE_HEAP, this.#endOfUse() + PAGE));
    return () => {
      const bytes = new Uint8Array(this.buffer);
      bytes.set(statics);
      bytes.set(heap, BEFORE_HEAP);
    };
  }

  /** A fresh heap is dense, so its first blank page lies past its end. Reading on would make pages resident. */
  #endOfUse(): number {
    const blank = Buffer.alloc(PAGE);
    let end = BEFORE_HEAP + PAGE;
    while (!blank.equals(new Uint8Array(this.buffer, end, PAGE))) end += PAGE;
    return end;
  }
}
