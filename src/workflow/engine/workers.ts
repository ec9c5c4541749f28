export type PoolWork = () => Promise<void>;

/**
 * Runs at most `size` tasks at once. A step keeps its slot during its hooks, so the steps that they run come
 * next. A step also runs its own items in that slot, so it never waits for a second slot. Free slots take items
 * in parallel.
 */
export class WorkerPool {
  #free: number;
  #pending = 0;
  readonly #itemSources = new Set<() => PoolWork | undefined>();
  #drained?: { resolve: () => void; reject: (error: unknown) => void };

  constructor(
    size: number,
    private readonly nextStep: () => PoolWork | undefined,
  ) {
    this.#free = size;
  }

  /** Resolves when nothing is running and nothing can start. */
  drain(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#drained = { resolve, reject };
      this.wake();
    });
  }

  wake(): void {
    while (this.#free > 0) {
      const work = this.nextStep() ?? this.#nextItem();
      if (!work) break;
      this.#free--;
      this.runInBackground(() => work().finally(() => this.#free++));
    }
    if (this.#pending === 0) this.#drained?.resolve();
  }

  /** Work that takes no slot, such as waiting for a retry. */
  runInBackground(work: PoolWork): void {
    this.#pending++;
    work().then(
      () => {
        this.#pending--;
        this.wake();
      },
      (error: unknown) => this.#drained?.reject(error),
    );
  }

  /** Runs `each` on the items, started in order, at most `limit` at once. The caller must hold a slot. */
  async runItems<T>(
    items: T[],
    limit: number,
    each: (item: T, index: number) => Promise<void>,
  ): Promise<void> {
    const parallelRuns: Promise<void>[] = [];
    let parallelCount = 0;
    let next = 0;
    const runNextItem = (): Promise<void> => each(items[next] as T, next++);
    const runInFreeSlot = async (): Promise<void> => {
      parallelCount++;
      const work = runNextItem().finally(() => parallelCount--);
      parallelRuns.push(work);
      await work;
    };
    const nextParallelItem = (): PoolWork | undefined =>
      next < items.length && parallelCount < limit - 1 ? runInFreeSlot : undefined;

    while (next < items.length) {
      const own = runNextItem();
      if (nextParallelItem()) {
        this.#itemSources.add(nextParallelItem);
        this.wake();
      }
      await own;
    }
    this.#itemSources.delete(nextParallelItem);
    await Promise.all(parallelRuns);
  }

  #nextItem(): PoolWork | undefined {
    for (const nextParallelItem of this.#itemSources) {
      const work = nextParallelItem();
      if (work) return work;
    }
    return undefined;
  }
}
