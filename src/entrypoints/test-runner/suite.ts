/** Finds suite files, and loads the cases of a suite with the config that they test. */
import { dirname } from 'node:path';
import { loadSuiteGrammar } from '../../config/compiled-schema.js';
import { localServices, type Surroundings } from '../shared/local.js';
import { checkKeys } from '../../config/check-keys.js';
import type { Config } from '../../config/config.js';
import { keyPosition } from '../../config/positions.js';
import { listProblems } from '../../config/problems.js';
import { diskProject } from '../../config/project.js';
import { asMapping, openReader } from '../../config/reader.js';
import { isUrl, locate } from '../../config/sources.js';
import { ProblemsError, type Position, type Problem } from '../../lib/domain/problem.js';
import { isDictionary, toList, type Dictionary } from '../../lib/util/values.js';
import type { Services } from '../../workflow/steps/call.js';
import { parseCases, type TestCase } from './cases.js';
import type { SuiteFile } from './discover.js';
import type { RawSuite } from './suite-keys.js';
import { createSuiteProject } from './suite-project.js';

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
export async function loadSuite({ path, namedConfig }: SuiteFile, environment: Surroundings): Promise<Suite> {
  const { cwd } = environment.project;
  const { data, top } = await openReader({ project: diskProject(cwd, path) })(path);
  const file = asMapping(data, top);
  const extended = [file.extends, file.include]
    .flatMap((references) => toList(references))
    .map((reference) => locate(String(reference), path))
    .filter((location) => !isUrl(location));
  const services = localServices({ ...environment, project: createSuiteProject(cwd, path, extended) });

  const problems = await checkTests(file, top);
  const configPath = CONFIG_KEYS.some((key) => key in file) ? path : (namedConfig ?? path);
  const config = await services.load(configPath).catch((error: unknown) => {
    if (!(error instanceof ProblemsError)) throw error;
    problems.push(...error.problems);
  });
  if (!config || problems.length > 0) throw new ProblemsError(listProblems(problems));

  const tests = file.tests as RawSuite;
  return { folder: dirname(path), config, services, hooks: tests.hooks ?? {}, cases: parseCases(tests) };
}

async function checkTests(file: Dictionary, top: Position): Promise<Problem[]> {
  const at = keyPosition(file, 'tests') ?? top;
  if (!isDictionary(file.tests)) {
    const hint = 'Add `tests:` with a list of `cases:`, or put a .visor.tests.yaml beside this file.';
    return [{ severity: 'error', at, message: 'The file has no tests.', hint }];
  }
  const problems = await checkKeys({ value: file.tests, path: 'tests', at }, [loadSuiteGrammar()]);
  // A misspelt assertion would otherwise pass without having been checked.
  return problems
    .filter(({ severity, kind }) => severity === 'error' || kind === 'unknown-key')
    .map((problem) => ({ ...problem, severity: 'error' }));
}
