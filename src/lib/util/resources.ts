import type { Log } from './log.js';
import { messageOf } from './values.js';

/** What a run opens on first use, shares between its steps, and closes at its end whatever happens. */
export class Resources {
  readonly #opened = new Map<string, Promise<unknown>>();
  readonly #closers: (() => unknown)[] = [];

  /** The same key gives the same resource. One that failed to open is tried again by the next caller. */
  get<T>(key: string, open: () => Promise<T>): Promise<T> {
    const known = this.#opened.get(key) as Promise<T> | undefined;
    if (known) return known;
    const opening = open();
    this.#opened.set(key, opening);
    opening.catch(() => this.#opened.get(key) === opening && this.forget(key));
    return opening;
  }

  /** For a resource that has died. */
  forget(key: string): void {
    this.#opened.delete(key);
  }

  onClose(close: () => unknown): void {
    this.#closers.push(close);
  }

  /** Last opened first, as a server may be running in a folder that is to be removed. */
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
