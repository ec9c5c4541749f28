/** The top level of `visor test`: loads each suite and runs its cases, with limited concurrency. */
import { access, constants, stat } from 'node:fs/promises';
import { platform } from 'node:os';
import { delimiter, relative, resolve } from 'node:path';
import { formatProblem, ProblemsError, UserError } from '../../lib/domain/problem.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import type { Env } from '../../lib/util/values.js';
import type { LocalEnvironment } from '../shared/local-services.js';
import { describeFailure } from './assert/matchers.js';
import { selectCases, type SelectedCase } from './cases.js';
import { loadSuite, type Suite, type SuiteFile } from './load-suites.js';
import type { CaseResult, SuiteResult } from './reports.js';
import { runCase, runHook } from './run-case.js';
import type { StageOptions } from './run-stage.js';

export interface SuiteOptions extends StageOptions {
  /** Only validates: runs no hook and no case. A valid case is reported as skipped. */
  checkOnly: boolean;
  only?: string;
  bail: boolean;
  maxParallelCases: number;
  maxParallelSuites: number;
  onCase(suite: string, result: CaseResult): void;
}

interface TestRun {
  environment: LocalEnvironment;
  options: SuiteOptions;
  hasFailed: boolean;
}

const resultWithoutRun = (name: string, errors: string[], skipped?: string): CaseResult => ({
  name,
  errors,
  skipped,
  durationMs: 0,
});

const shouldStop = ({ environment, options, hasFailed }: TestRun): boolean =>
  environment.signal.aborted || (options.bail && hasFailed);

/** Results are in the order of the items. Items that had not started when the test run stopped have no result. */
async function mapConcurrently<T, R>(
  testRun: TestRun,
  items: T[],
  limit: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const semaphore = new Semaphore(limit);
  const results = await Promise.all(
    items.map((item) => semaphore.use(async () => (shouldStop(testRun) ? [] : [await work(item)]))),
  );
  return results.flat();
}

export function runSuites(
  files: SuiteFile[],
  environment: LocalEnvironment,
  options: SuiteOptions,
): Promise<SuiteResult[]> {
  const testRun = { environment, options, hasFailed: false };
  return mapConcurrently(testRun, files, options.maxParallelSuites, (file) => runSuite(file, testRun));
}

async function runSuite(file: SuiteFile, testRun: TestRun): Promise<SuiteResult> {
  const { environment, options } = testRun;
  const { log, secrets, project } = environment;
  const name = relative(project.cwd, file.path);
  const report = (result: CaseResult): CaseResult => {
    testRun.hasFailed ||= result.errors.length > 0;
    options.onCase(name, result);
    return result;
  };

  let suite: Suite;
  try {
    suite = await loadSuite(file, environment);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const errors = error instanceof ProblemsError ? error.problems.map(formatProblem) : [error.message];
    return { name, cases: [report(resultWithoutRun(name, errors.map(secrets.mask)))] };
  }
  const selected = selectCases(suite.cases, options.only);
  for (const problem of selected.flatMap(({ testCase }) => testCase.problems)) {
    if (problem.severity === 'warning') log.warn(formatProblem(problem).replace(': warning: ', ': '));
  }
  if (!options.checkOnly) return { name, cases: await runCases(suite, selected, testRun, report) };
  return { name, cases: selected.map((entry) => report(validateOnly(entry, secrets.mask))) };
}

function validateOnly({ testCase, stages }: SelectedCase, mask: (text: string) => string): CaseResult {
  const { name, kind, problems } = testCase;
  const errors = problems.filter(({ severity }) => severity === 'error').map(formatProblem);
  return {
    ...resultWithoutRun(name, errors.map(mask), 'only checked'),
    stages:
      kind === 'single' ? undefined : stages.map((stage) => resultWithoutRun(stage.name, [], 'only checked')),
  };
}

async function runCases(
  suite: Suite,
  selected: SelectedCase[],
  testRun: TestRun,
  report: (result: CaseResult) => CaseResult,
): Promise<CaseResult[]> {
  const { env, log, secrets, signal } = testRun.environment;
  const planned = await Promise.all(
    selected.map(async (entry) => {
      const unmet = await findUnmetRequirement(entry.testCase.requires, env);
      return { ...entry, skip: entry.testCase.skip ?? (unmet && `it requires ${unmet}`) };
    }),
  );
  const hooks = planned.every(({ skip }) => skip) ? {} : suite.hooks;
  const hookOptions = { cwd: suite.folder, env };
  try {
    const setupFailure = await runHook(hooks, 'before_all', { ...hookOptions, signal });
    return await mapConcurrently(testRun, planned, testRun.options.maxParallelCases, async (entry) => {
      const { name } = entry.testCase;
      if (entry.skip) return report(resultWithoutRun(name, [], entry.skip));
      if (setupFailure) return report(resultWithoutRun(name, [describeFailure(setupFailure, secrets.mask)]));
      return report(await runCase(suite, entry, testRun.options));
    });
  } finally {
    const failure = await runHook(hooks, 'after_all', hookOptions);
    if (failure) log.warn(describeFailure(failure, secrets.mask));
  }
}

const PLATFORMS = new Map([
  ['linux', 'linux'],
  ['darwin', 'darwin'],
  ['windows', 'win32'],
]);

/** Returns the first entry of `requires` that names another platform or a missing executable. */
async function findUnmetRequirement(names: string[], env: Env): Promise<string | undefined> {
  for (const name of names) {
    const wanted = PLATFORMS.get(name.toLowerCase());
    if (!(wanted ? wanted === platform() : await isOnPath(name, env))) return name;
  }
  return undefined;
}

async function isOnPath(name: string, env: Env): Promise<boolean> {
  const extensions = ['', ...(env.PATHEXT?.split(delimiter) ?? [])];
  const candidates = (env.PATH ?? env.Path ?? '')
    .split(delimiter)
    .flatMap((folder) => extensions.map((extension) => resolve(folder, name + extension)));
  return (await Promise.all(candidates.map(isExecutable))).includes(true);
}

const isExecutable = (path: string): Promise<boolean> =>
  access(path, constants.X_OK)
    .then(async () => (await stat(path)).isFile())
    .catch(() => false);
