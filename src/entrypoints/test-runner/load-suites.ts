/** Finds suite files, and loads the cases of a suite with the config that they test. */
import { readdir, stat } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { checkKeys } from '../../config/check-keys.js';
import { loadSuiteSchema } from '../../config/compiled-schema.js';
import type { Config } from '../../config/config.js';
import { keyPosition } from '../../config/positions.js';
import { sortProblems } from '../../config/problems.js';
import { diskProject, isInside, readText, type Project } from '../../config/project.js';
import { createConfigFileReader, requireMapping } from '../../config/reader.js';
import { isUrl, resolveLocation, toSourceFile } from '../../config/sources.js';
import { parseYaml } from '../../config/yaml.js';
import { ProblemsError, UserError, type Position, type Problem } from '../../lib/domain/problem.js';
import { findGitRoot } from '../../lib/git/git.js';
import { pathMatcher } from '../../lib/util/globs.js';
import { isDictionary, toList, valueAt, type Dictionary } from '../../lib/util/values.js';
import type { Services } from '../../workflow/services.js';
import { createLocalServices, type LocalEnvironment } from '../shared/local-services.js';
import { parseCases, type TestCase } from './cases.js';
import type { RawSuite } from './suite-keys.js';

const SKIPPED_FOLDERS = new Set(['.git', 'node_modules', 'dist', 'output', 'tmp', '.visor']);
const SUITE_NAME = /\.tests\.ya?ml$/;
const FALLBACK_NAMES = ['.visor.tests.yaml', '.visor.tests.yml'];

export interface SuiteFile {
  path: string;
  /** The config that the user named, if that file has no tests and this suite is in the same folder. */
  namedConfig?: string;
}

/** `target` is a file, a folder or a glob. */
export async function discoverSuites(target: string, cwd: string): Promise<SuiteFile[]> {
  const path = resolve(cwd, target);
  const found = await stat(path).catch(() => undefined);
  if (found?.isDirectory()) return filterSuites(await listYamlFiles(path));
  if (found) return [await suiteForFile(path)];

  const { isGlob, base, glob } = picomatch.scan(target);
  if (!isGlob) throw new UserError(`There is no file or folder ${target}. Check the path.`);
  const folder = resolve(cwd, base);
  const matches = pathMatcher([glob]);
  const files = await listYamlFiles(folder);
  return filterSuites(files.filter((file) => matches(relative(folder, file).split(sep).join('/'))));
}

async function listYamlFiles(folder: string): Promise<string[]> {
  // Unreadable folders are skipped.
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const files = await Promise.all(
    entries.map(async (entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return SKIPPED_FOLDERS.has(entry.name) ? [] : listYamlFiles(path);
      return /\.ya?ml$/.test(entry.name) ? [path] : [];
    }),
  );
  return files.flat().sort();
}

async function filterSuites(paths: string[]): Promise<SuiteFile[]> {
  const suites: SuiteFile[] = [];
  for (const path of paths) if (SUITE_NAME.test(path) || (await hasCases(path))) suites.push({ path });
  return suites;
}

async function hasCases(path: string): Promise<boolean> {
  const text = (await readText(path).catch(() => undefined)) ?? '';
  if (!text.includes('tests') || !text.includes('cases')) return false;
  const data = tryParseYaml(path, text);
  // Invalid YAML that looks like a suite is kept, so that a typo is reported and does not hide the suite.
  return data === undefined ? /^tests:.*^ +cases:/ms.test(text) : Array.isArray(valueAt(data, 'tests.cases'));
}

async function suiteForFile(path: string): Promise<SuiteFile> {
  const data = tryParseYaml(path, (await readText(path)) ?? '');
  if (!isDictionary(data) || 'tests' in data) return { path };
  for (const sibling of FALLBACK_NAMES.map((name) => join(dirname(path), name))) {
    if (sibling !== path && (await readText(sibling)) !== undefined)
      return { path: sibling, namedConfig: path };
  }
  return { path };
}

/** Returns undefined for text that is invalid YAML or exceeds the parser's limits. */
function tryParseYaml(location: string, text: string): unknown {
  try {
    return parseYaml(toSourceFile(location, location, text));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return undefined;
  }
}

export interface Suite {
  folder: string;
  config: Config;
  /** The base services for every run in the suite. */
  services: Services;
  hooks: NonNullable<RawSuite['hooks']>;
  cases: TestCase[];
}

const CONFIG_KEYS = ['extends', 'include', 'steps', 'checks'];

/** Rejects with a `ProblemsError` that lists the problems of both the tests and the config. */
export async function loadSuite(
  { path, namedConfig }: SuiteFile,
  environment: LocalEnvironment,
): Promise<Suite> {
  const { cwd } = environment.project;
  const { data, top } = await createConfigFileReader({ project: diskProject(cwd, path) })(path);
  const file = requireMapping(data, top);
  const extended = [file.extends, file.include]
    .flatMap((references) => toList(references))
    .map((reference) => resolveLocation(String(reference), path))
    .filter((location) => !isUrl(location));
  const services = createLocalServices({ ...environment, project: createSuiteProject(cwd, path, extended) });

  const problems = await checkTests(file, top);
  const configPath = CONFIG_KEYS.some((key) => key in file) ? path : (namedConfig ?? path);
  const config = await services.load(configPath).catch((error: unknown) => {
    if (!(error instanceof ProblemsError)) throw error;
    problems.push(...error.problems);
  });
  if (!config || problems.length > 0) throw new ProblemsError(sortProblems(problems));

  const tests = file.tests as RawSuite;
  return { folder: dirname(path), config, services, hooks: tests.hooks ?? {}, cases: parseCases(tests) };
}

async function checkTests(file: Dictionary, top: Position): Promise<Problem[]> {
  const at = keyPosition(file, 'tests') ?? top;
  if (!isDictionary(file.tests)) {
    const hint = 'Add `tests:` with a list of `cases:`, or put a .visor.tests.yaml beside this file.';
    return [{ severity: 'error', at, message: 'The file has no tests.', hint }];
  }
  const problems = await checkKeys({ value: file.tests, path: 'tests', at }, [loadSuiteSchema()]);
  // A misspelt assertion would otherwise pass without having been checked.
  return problems
    .filter(({ severity, kind }) => severity === 'error' || kind === 'unknown-key')
    .map((problem) => ({ ...problem, severity: 'error' }));
}

/**
 * The files that a suite's config may read, wherever the command was started. A file that is missing from the
 * project's root is looked up in the suite's folder. Outside a git repository there is no clear root, so the
 * folders of the configs that the suite extends are readable too.
 */
function createSuiteProject(cwd: string, suitePath: string, extended: string[]): Project {
  const folder = dirname(suitePath);
  const project = diskProject(cwd, suitePath);
  const others = findGitRoot(folder) ? [] : extended.map((path) => diskProject(cwd, path));
  const read = (path: string): Promise<string | undefined> =>
    others.reduce((attempt, other) => attempt.catch(() => other.read(path)), project.read(path));
  return {
    ...project,
    async read(path) {
      const text = await read(path);
      const isOutsideSuiteFolder = isInside(project.root, path) && !isInside(folder, path);
      return text ?? (isOutsideSuiteFolder ? read(resolve(folder, relative(project.root, path))) : undefined);
    },
  };
}
