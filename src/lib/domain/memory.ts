import type { Dictionary } from '../util/values.js';

/** The key-value store of a workflow. A `namespace` left out or empty means the configured default. */
export interface Memory {
  get(key: string, namespace?: string): unknown;
  has(key: string, namespace?: string): boolean;
  list(namespace?: string): string[];
  getAll(namespace?: string): Dictionary;
  set(key: string, value: unknown, namespace?: string): Promise<unknown>;
  /** Resolves to the whole list. */
  append(key: string, value: unknown, namespace?: string): Promise<unknown[]>;
  /** Resolves to the new number. */
  increment(key: string, amount?: number, namespace?: string): Promise<number>;
  /** Resolves to whether the key was there. */
  delete(key: string, namespace?: string): Promise<boolean>;
  clear(namespace?: string): Promise<void>;
}
