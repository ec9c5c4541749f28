export type Work = () => Promise<void>;

/**
 * Keeps at most `size` pieces of work going. A step holds its slot through its hooks, so that what they run
 * comes next. It also works off its own items in that slot, so it never waits for another; spare ones only help.
 */
export class Workers {
  #free: number;
  #pending = 0;
  readonly #helpWanted = new Set<() => Work | undefined>();
  #settle?: { resolve: () => void; reject: (error: unknown) => void };

  constructor(
    size: number,
    private readonly nextStep: () => Work | undefined,
  ) {
    this.#free = size;
  }

  /** Resolves when nothing is running and nothing can start. */
  drain(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#settle = { resolve, reject };
      this.wake();
    });
  }

  wake(): void {
    while (this.#free > 0) {
      const work = this.nextStep() ?? this.#nextItem();
      if (!work) break;
      this.#free--;
      this.background(() => work().finally(() => this.#free++));
    }
    if (this.#pending === 0) this.#settle?.resolve();
  }

  /** Work that takes no slot, such as waiting for a retry. */
  background(work: Work): void {
    this.#pending++;
    work().then(() => {
      this.#pending--;
      this.wake();
    }, this.#settle?.reject);
  }

  /** Runs `each` on the items, started in order, at most `limit` at once. The caller must hold a slot. */
  async spread<T>(items: T[], limit: number, each: (item: T, index: number) => Promise<void>): Promise<void> {
    const helpers: Promise<void>[] = [];
    let helping = 0;
    let next = 0;
    const workOne = (): Promise<void> => each(items[next] as T, next++);
    const help = async (): Promise<void> => {
      helping++;
      const work = workOne().finally(() => helping--);
      helpers.push(work);
      await work;
    };
    const offer = (): Work | undefined => (next < items.length && helping < limit - 1 ? help : undefined);

    while (next < items.length) {
      const own = workOne();
      if (offer()) {
        this.#helpWanted.add(offer);
        this.wake();
      }
      await own;
    }
    this.#helpWanted.delete(offer);
    await Promise.all(helpers);
  }

  #nextItem(): Work | undefined {
    for (const offer of this.#helpWanted) {
      const work = offer();
      if (work) return work;
    }
    return undefined;
  }
}
