/** Runs at most `size` tasks at once, in the order in which they arrive. */
export class Semaphore {
  #size: number;
  #running = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(size: number) {
    this.#size = size;
  }

  get size(): number {
    return this.#size;
  }

  get running(): number {
    return this.#running;
  }

  /** Tasks that are running go on, even if they are now too many. */
  resize(size: number): void {
    this.#size = size;
    while (this.#waiting.length > 0 && this.#running + 1 <= size) {
      this.#running++;
      this.#waiting.shift()?.();
    }
  }

  async use<T>(work: () => Promise<T>): Promise<T> {
    if (this.#running + 1 <= this.#size) this.#running++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await work();
    } finally {
      this.#running--;
      this.resize(this.#size);
    }
  }
}
