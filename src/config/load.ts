import { basename, dirname, join, resolve } from 'node:path';
import { ProblemsError, type Position, type Problem } from '../lib/domain/problem.js';
import { toList, type Dictionary } from '../lib/util/values.js';
import { checkConfig } from './check.js';
import type { Config } from './config.js';
import type { Grammar } from './grammar.js';
import { inherit } from './inherit.js';
import { copyTree, itemPosition } from './positions.js';
import { listProblems } from './problems.js';
import { BUNDLED } from './project.js';
import { asMapping, openReader } from './reader.js';
import { discoverConfig, type SourceOptions } from './sources.js';
import { MAX_DEPTH, tooDeep } from './yaml-extent.js';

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
  const read = openReader(options);
  const found: (Problem | Problem[])[] = [];
  const workflows = new Map<string, Config>();
  const imported = new Set<string>();

  async function build(file: Dictionary, location: string, top?: Position): Promise<Config> {
    const checked = await checkConfig(await inherit(file, location, read), grammar, top);
    const { settings, steps } = checked;
    found.push(checked.problems);
    for (const [index, path] of toList(settings.imports).entries()) {
      await importFile(String(path), itemPosition(settings, 'imports', index)).catch((error: unknown) => {
        if (!(error instanceof ProblemsError)) throw error;
        found.push(error.problems);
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
      found.push({ severity: 'warning', at, message, hint });
      return;
    }
    const { data, top } = await read(location, at);
    for (const item of Array.isArray(data) ? data : [data]) {
      const workflow = await build(asMapping(item, top), location, top);
      const hint = 'Add `id:`, the name by which steps call it.';
      if (workflow.settings.id) workflows.set(workflow.settings.id, workflow);
      else found.push({ severity: 'error', at: top, message: 'An imported workflow needs an `id`.', hint });
    }
  }

  async function buildRoot(): Promise<Config> {
    if (typeof source === 'object') {
      if (nestsDeeperThan(MAX_DEPTH, source.data)) throw tooDeep(undefined);
      return build(copyTree(source.data), source.location ?? join(project.cwd, '.visor.yaml'));
    }
    const location = source === undefined ? await discoverConfig(project) : resolve(project.cwd, source);
    const { data, top } = await read(location);
    return build(asMapping(data, top), location, top);
  }

  const config = await buildRoot();
  const problems = listProblems(found.flat());
  if (problems.some((problem) => problem.severity === 'error')) throw new ProblemsError(problems);
  return { config, warnings: problems };
}

/** True as well for data that contains itself. */
const nestsDeeperThan = (levels: number, value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (levels === 0 || Object.values(value).some((member) => nestsDeeperThan(levels - 1, member)));
