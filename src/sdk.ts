/** The library. Importing it loads next to nothing, and it never exits the process. */
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './library/types.js';

export type * from './library/types.js';

/** Loads and checks a config: a path, an object, or the one found from the working directory. */
export async function loadConfig(
  source?: string | Partial<VisorConfig>,
  options: { strict?: boolean } = {},
): Promise<VisorConfig> {
  return (await import('./library/library.js')).loadConfig(source, options.strict);
}

/** The steps and all that they depend on, dependencies first. Throws on a cycle. */
export function resolveChecks(ids: string[], config: Partial<VisorConfig> | undefined): string[] {
  const steps = { ...config?.checks, ...config?.steps };
  const ordered = new Set<string>();
  function visit(id: string, path: string[]): void {
    if (path.includes(id))
      throw new Error(`Circular dependency: ${[...path.slice(path.indexOf(id)), id].join(' → ')}.`);
    if (ordered.has(id)) return;
    const parents = [steps[id]?.depends_on ?? []].flat().flatMap((entry) => entry.split('|'));
    for (const parent of parents) visit(parent.trim(), [...path, id]);
    ordered.add(id);
  }
  for (const id of ids) visit(id, []);
  return [...ordered];
}

/** Runs a config. A step that fails is part of the result; only an invalid config rejects. */
export async function runChecks(options: RunChecksOptions = {}): Promise<AnalysisResult> {
  return (await import('./library/library.js')).runChecks(options);
}
