/** Lets a loop sleep until there is something to do. A ring while it is awake ends its next sleep at once. */
export class Bell {
  #hasRung: boolean;
  #wake: (() => void) | undefined;

  /** It rings by itself when the server is stopping. */
  constructor(stopping: AbortSignal) {
    this.#hasRung = stopping.aborted;
    stopping.addEventListener('abort', this.ring);
  }

  readonly ring = (): void => {
    this.#hasRung = true;
    this.#wake?.();
  };

  async wait(atMostMs: number): Promise<void> {
    if (!this.#hasRung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, atMostMs);
      });
      clearTimeout(timer);
    }
    this.#hasRung = false;
  }
}
