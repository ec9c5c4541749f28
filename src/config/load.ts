import { basename, dirname, join, resolve } from 'node:path';
import { ProblemsError, type Position, type Problem } from '../core/problem.js';
import { toList, type Dictionary } from '../core/values.js';
import { checkConfig } from './check.js';
import type { Config } from './config.js';
import type { Grammar } from './grammar.js';
import { asMapping, inherit, readYaml } from './inherit.js';
import { copyTree, itemPosition } from './positions.js';
import { BUNDLED } from './project.js';
import { discoverConfig, type SourceOptions } from './sources.js';

export interface LoadOptions extends SourceOptions {
  grammar: Grammar;
}

export interface LoadedConfig {
  config: Config;
  warnings: Problem[];
}

/** A path, or a config as data with the file that it stands for. Undefined looks for one. */
export type ConfigSource = string | { data: Dictionary; location?: string } | undefined;

/** Rejects with a `ProblemsError` that lists every error and warning. */
export async function loadConfig(source: ConfigSource, options: LoadOptions): Promise<LoadedConfig> {
  const { project, grammar } = options;
  const problems: Problem[] = [];
  const workflows = new Map<string, Config>();
  const imported = new Set<string>();

  async function build(file: Dictionary, location: string, top?: Position): Promise<Config> {
    const checked = await checkConfig(await inherit(file, location, options), grammar, top);
    const { settings, steps } = checked;
    problems.push(...checked.problems);
    for (const [index, path] of toList(settings.imports).entries()) {
      await importFile(String(path), itemPosition(settings, 'imports', index)).catch((error: unknown) => {
        if (!(error instanceof ProblemsError)) throw error;
        problems.push(...error.problems);
      });
    }
    return { location, settings, steps, workflows };
  }

  async function importFile(location: string, at: Position | undefined): Promise<void> {
    if (imported.has(location)) return;
    imported.add(location);
    if (dirname(location) === BUNDLED && (await project.read(location)) === undefined) {
      const message = `No workflow file ${basename(location)} is bundled, so the import is left out.`;
      const hint = 'A step that calls its workflow fails. Copy the file into the project, and import that.';
      problems.push({ severity: 'warning', at, message, hint });
      return;
    }
    const { data, top } = await readYaml(location, options, at);
    for (const item of Array.isArray(data) ? data : [data]) {
      const workflow = await build(asMapping(item, top), location, top);
      const hint = 'Add `id:`, the name by which steps call it.';
      if (workflow.settings.id) workflows.set(workflow.settings.id, workflow);
      else
        problems.push({ severity: 'error', at: top, message: 'An imported workflow needs an `id`.', hint });
    }
  }

  async function buildRoot(): Promise<Config> {
    if (typeof source === 'object') {
      return build(copyTree(source.data), source.location ?? join(project.cwd, '.visor.yaml'));
    }
    const location = source === undefined ? await discoverConfig(project) : resolve(project.cwd, source);
    const { data, top } = await readYaml(location, options);
    return build(asMapping(data, top), location, top);
  }

  const config = await buildRoot();
  const sorted = inReadingOrder(problems);
  if (sorted.some((problem) => problem.severity === 'error')) throw new ProblemsError(sorted);
  return { config, warnings: sorted };
}

/** Also drops repeats, which a value of the wrong type and a shared base file both cause. */
export function inReadingOrder(problems: Problem[]): Problem[] {
  const file = (problem: Problem): string => problem.at?.source.name ?? '';
  const distinct = new Map(problems.map((p) => [`${file(p)}:${p.at?.start}:${p.message}`, p]));
  return [...distinct.values()].sort(
    (a, b) =>
      Number(file(a) > file(b)) - Number(file(a) < file(b)) || (a.at?.start ?? 0) - (b.at?.start ?? 0),
  );
}
