/** Controls the memory and the compilation of the QuickJS WebAssembly module. */
import { setFlagsFromString } from 'node:v8';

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

/** WebAssembly memory never shrinks, so a thread whose memory grows past this size is ended. */
const MAX_REUSABLE_BYTES = 48 * MIB;

// The QuickJS build has this memory layout: static data (under 128 KiB), stack (5 MiB), heap. The stack is empty
// between scripts, so a snapshot skips it.
const STATIC_END = 128 * 1024;
const BEFORE_HEAP = 5 * MIB + PAGE;

/** Holds all the state of QuickJS. It has a hard cap, because QuickJS does not keep to its own `setMemoryLimit`. */
export class CappedMemory extends WebAssembly.Memory {
  exhausted = false;

  constructor() {
    super({ initial: INITIAL_BYTES / PAGE, maximum: (MEMORY_LIMIT_MIB * MIB) / PAGE });
  }

  get isTooLargeToReuse(): boolean {
    return this.exhausted || this.buffer.byteLength > MAX_REUSABLE_BYTES;
  }

  override grow(pages: number): number {
    // Stays set when growing throws.
    this.exhausted = true;
    const before = super.grow(pages);
    this.exhausted = false;
    return before;
  }

  /**
   * Returns a function that restores the memory to its current state. That is many times faster than a new context,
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

  /** A fresh heap ends before its first blank page. Reading further would make more pages resident. */
  #endOfUse(): number {
    const blank = Buffer.alloc(PAGE);
    let end = BEFORE_HEAP + PAGE;
    while (!blank.equals(new Uint8Array(this.buffer, end, PAGE))) end += PAGE;
    return end;
  }
}

/** All are on by default. Lazy compilation must be off too, or V8 would read the other flags later. */
const FLAGS = ['wasm-dynamic-tiering', 'wasm-tier-up', 'wasm-lazy-compilation'];

/**
 * V8 would optimize the QuickJS interpreter after a few scripts, which costs more memory and CPU time than it
 * saves. A WebAssembly module that `instantiate` creates keeps its baseline code.
 */
export async function withoutOptimizer<T>(instantiate: () => Promise<T>): Promise<T> {
  for (const flag of FLAGS) setFlagsFromString(`--no-${flag}`);
  // Node 24 does not count eager compilation as pending work, and would end the thread in the middle of it.
  const keepAlive = setInterval(() => undefined, 1000);
  try {
    return await instantiate();
  } finally {
    clearInterval(keepAlive);
    // Flags apply to the whole process, and Node cannot use the code cache of its modules while a flag is changed.
    for (const flag of FLAGS) setFlagsFromString(`--${flag}`);
  }
}
