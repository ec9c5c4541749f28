/** The library's entry point. The implementation loads on first use, and never exits the process. */
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './types.js';

export type * from './types.js';

/** Loads and checks a config: a path, an object, or the one found from the working directory. */
export async function loadConfig(
  source?: string | Partial<VisorConfig>,
  options: { strict?: boolean } = {},
): Promise<VisorConfig> {
  return (await import('./library.js')).loadConfig(source, options.strict);
}

/** The steps and all that they depend on, dependencies first. Throws on a cycle. */
export function resolveChecks(ids: string[], config: Partial<VisorConfig> | undefined): string[] {
  const steps = { ...config?.checks, ...config?.steps };
  const ordered = new Set<string>();
  const path = new Set<string>();
  function visit(id: string): void {
    if (path.has(id)) {
      const ids = [...path, id];
      throw new Error(`Circular dependency: ${ids.slice(ids.indexOf(id)).join(' → ')}.`);
    }
    if (ordered.has(id)) return;
    const { depends_on, forEach } = steps[id] ?? {};
    const entries = [depends_on ?? [], typeof forEach === 'string' ? forEach : []].flat();
    path.add(id);
    for (const parent of entries.flatMap((entry) => entry.split('|'))) visit(parent.trim());
    path.delete(id);
    ordered.add(id);
  }
  for (const id of ids) visit(id);
  return [...ordered];
}

/** Runs a config. A step that fails is part of the result; only an invalid config rejects. */
export async function runChecks(options: RunChecksOptions = {}): Promise<AnalysisResult> {
  return (await import('./library.js')).runChecks(options);
}
