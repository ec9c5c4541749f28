/** The top level of `visor test`: loads each suite and runs its cases, with limited concurrency. */
import { relative } from 'node:path';
import type { Surroundings } from '../shared/local.js';
import { formatProblem, ProblemsError, UserError } from '../../lib/domain/problem.js';
import { Slots } from '../../lib/util/semaphore.js';
import { describeFailure } from './assert/failure.js';
import type { SuiteFile } from './discover.js';
import { selectCases, type SelectedCase } from './filter.js';
import { runHook } from './hooks.js';
import { findUnmetRequirement } from './requirements.js';
import type { CaseResult, SuiteResult } from './results.js';
import { runCase } from './run-case.js';
import type { StageOptions } from './run-stage.js';
import { loadSuite, type Suite } from './suite.js';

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
  environment: Surroundings;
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
  const semaphore = new Slots(limit);
  const results = await Promise.all(
    items.map((item) => semaphore.use(async () => (shouldStop(testRun) ? [] : [await work(item)]))),
  );
  return results.flat();
}

export function runSuites(
  files: SuiteFile[],
  environment: Surroundings,
  options: SuiteOptions,
): Promise<SuiteResult[]> {
  const testRun = { around: environment, options, hasFailed: false };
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
  return { name, cases: selected.map((one) => report(validateOnly(one, secrets.mask))) };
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
    selected.map(async (one) => {
      const unmet = await findUnmetRequirement(one.testCase.requires, env);
      return { ...one, skip: one.testCase.skip ?? (unmet && `it requires ${unmet}`) };
    }),
  );
  const hooks = planned.every(({ skip }) => skip) ? {} : suite.hooks;
  const hookOptions = { cwd: suite.folder, env };
  try {
    const setupFailure = await runHook(hooks, 'before_all', { ...hookOptions, signal });
    return await mapConcurrently(testRun, planned, testRun.options.maxParallelCases, async (one) => {
      const { name } = one.testCase;
      if (one.skip) return report(resultWithoutRun(name, [], one.skip));
      if (setupFailure) return report(resultWithoutRun(name, [describeFailure(setupFailure, secrets.mask)]));
      return report(await runCase(suite, one, testRun.options));
    });
  } finally {
    const failure = await runHook(hooks, 'after_all', hookOptions);
    if (failure) log.warn(describeFailure(failure, secrets.mask));
  }
}
