import type { Log } from './log.js';
import { messageOf } from './values.js';

/** Resources that a run opens on first use, shares between its steps, and always closes when it ends. */
export class Resources {
  readonly #opened = new Map<string, Promise<unknown>>();
  readonly #closers: (() => unknown)[] = [];

  /** The same key returns the same resource. If opening fails, the next caller tries again. */
  get<T>(key: string, open: () => Promise<T>): Promise<T> {
    const known = this.#opened.get(key) as Promise<T> | undefined;
    if (known) return known;
    const opening = open();
    this.#opened.set(key, opening);
    opening.catch(() => this.#opened.get(key) === opening && this.forget(key));
    return opening;
  }

  /** Drops a resource that no longer works, so that the next `get` opens a new one. */
  forget(key: string): void {
    this.#opened.delete(key);
  }

  onClose(close: () => unknown): void {
    this.#closers.push(close);
  }

  /** Closes in reverse order of opening, because a server may be running in a folder that will be removed. */
  async close(log: Log): Promise<void> {
    for (let close = this.#closers.pop(); close; close = this.#closers.pop()) {
      try {
        await close();
      } catch (error) {
        log.warn(`Could not clean up: ${messageOf(error)}`);
      }
    }
  }
}
