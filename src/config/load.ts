/** Loads a config: reads the file, merges what it extends, checks the result and imports its workflows. */
import { basename, dirname, join, resolve } from 'node:path';
import { formatProblem, ProblemsError, type Position, type Problem } from '../lib/domain/problem.js';
import type { Log } from '../lib/util/log.js';
import { splitCommaList } from '../lib/util/text.js';
import { toList, type Dictionary, type Env } from '../lib/util/values.js';
import { checkConfig } from './check.js';
import { loadCompiledSchema } from './compiled-schema.js';
import type { Config } from './config.js';
import { resolveExtends } from './extends.js';
import { warmSandbox } from './lang/javascript.js';
import { copyWithPositions, itemPosition } from './positions.js';
import { sortProblems } from './problems.js';
import { DEFAULTS_DIR } from './project.js';
import { createConfigFileReader, requireMapping } from './reader.js';
import { discoverConfig, type SourceOptions } from './sources.js';
import { MAX_NESTING, tooDeepError } from './yaml.js';

interface LoadedConfig {
  config: Config;
  warnings: Problem[];
}

/** A path, or a config as data with the path that it stands for. Undefined means: search for a config file. */
export type ConfigSource = string | { data: Dictionary; location?: string } | undefined;

/** Rejects with a `ProblemsError` that lists every error and warning. */
export async function readConfig(source: ConfigSource, options: SourceOptions): Promise<LoadedConfig> {
  const { project } = options;
  const schema = loadCompiledSchema();
  const read = createConfigFileReader(options);
  const found: (Problem | Problem[])[] = [];
  const workflows = new Map<string, Config>();
  const imported = new Set<string>();

  async function build(file: Dictionary, location: string, top?: Position): Promise<Config> {
    const checked = await checkConfig(await resolveExtends(file, location, read), schema, top);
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
    if (dirname(location) === DEFAULTS_DIR && (await project.read(location)) === undefined) {
      const message = `No workflow file ${basename(location)} is bundled, so the import is left out.`;
      const hint = 'A step that calls its workflow fails. Copy the file into the project, and import that.';
      found.push({ severity: 'warning', at, message, hint });
      return;
    }
    const { data, top } = await read(location, at);
    for (const item of Array.isArray(data) ? data : [data]) {
      const workflow = await build(requireMapping(item, top), location, top);
      const hint = 'Add `id:`, the name by which steps call it.';
      if (workflow.settings.id) workflows.set(workflow.settings.id, workflow);
      else found.push({ severity: 'error', at: top, message: 'An imported workflow needs an `id`.', hint });
    }
  }

  async function buildRoot(): Promise<Config> {
    if (typeof source === 'object') {
      if (nestsDeeperThan(MAX_NESTING, source.data)) throw tooDeepError(undefined);
      return build(copyWithPositions(source.data), source.location ?? join(project.cwd, '.visor.yaml'));
    }
    const location = source === undefined ? await discoverConfig(project) : resolve(project.cwd, source);
    const { data, top } = await read(location);
    return build(requireMapping(data, top), location, top);
  }

  const config = await buildRoot();
  const problems = sortProblems(found.flat());
  if (problems.some((problem) => problem.severity === 'error')) throw new ProblemsError(problems);
  return { config, warnings: problems };
}

/** Also true for circular data. */
const nestsDeeperThan = (levels: number, value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (levels === 0 || Object.values(value).some((member) => nestsDeeperThan(levels - 1, member)));

const MAY_HAVE_JAVASCRIPT = /type\W+script|_js\W?:|if\W?:|assume\W?:|guarantee\W?:/;

/** The JavaScript sandbox takes about as long to start as a config takes to load, so both happen in parallel. */
const warmSandboxIfNeeded = (text: string): Promise<void> | undefined =>
  MAY_HAVE_JAVASCRIPT.test(text) ? warmSandbox() : undefined;

/** Loads configs for running: each file once, with its warnings logged. Only `visor validate` shows advice. */
export function createConfigLoader(
  options: SourceOptions,
  log: Log,
): (source: ConfigSource) => Promise<Config> {
  const files = new Map<string, Promise<Config>>();
  const logged = new Set<string>();
  async function load(source: ConfigSource): Promise<Config> {
    const { config, warnings } = await readConfig(source, { ...options, onText: warmSandboxIfNeeded });
    for (const text of warnings.filter(({ kind }) => kind !== 'advice').map(formatProblem)) {
      if (!logged.has(text)) log.warn(text.replace(/(^|: )warning: /, '$1'));
      logged.add(text);
    }
    return config;
  }
  return (source) => {
    if (typeof source !== 'string') return load(source);
    const config = files.get(source) ?? load(source);
    files.set(source, config);
    return config;
  };
}

export function parseAllowedRemotes(env: Env, given?: string): SourceOptions['allowedRemotes'] {
  return env.VISOR_NO_REMOTE_EXTENDS === 'true'
    ? false
    : splitCommaList(given ?? env.VISOR_ALLOWED_REMOTE_PATTERNS ?? '');
}
