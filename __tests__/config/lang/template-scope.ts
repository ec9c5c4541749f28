import { createLog } from '../../../src/lib/util/log.js';

/** A scope over plain objects. `memory` is keyed by namespace, and `logged` collects what was logged. */
export function scopeOf(variables = {}, { files = {}, memory = {}, association = undefined } = {}) {
  const space = (name) => memory[name ?? 'default'] ?? {};
  const logged = [];
  return {
    variables,
    association,
    logged,
    log: createLog((level, message) => logged.push(`${level}: ${message}`)),
    memory: {
      get: (key, namespace) => space(namespace)[key],
      has: (key, namespace) => key in space(namespace),
      list: (namespace) => Object.keys(space(namespace)),
    },
    async readFile(path) {
      if (/^(\/|\.\.)/.test(path)) throw new Error(`${path} is outside the project`);
      return files[path];
    },
  };
}
