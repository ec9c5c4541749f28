/** Loads suites and runs their cases, some at a time. */
import { relative } from 'node:path';
import type { Surroundings } from '../shared/local.js';
import { formatProblem, ProblemsError, UserError } from '../../lib/domain/problem.js';
import { Slots } from '../../lib/util/semaphore.js';
import { describeFailure } from './assert/failure.js';
import type { SuiteFile } from './discover.js';
import { chooseCases, type Chosen } from './filter.js';
import { runHook } from './hooks.js';
import { unmetRequirement } from './requirements.js';
import type { CaseResult, SuiteResult } from './results.js';
import { runCase } from './run-case.js';
import type { StageOptions } from './run-stage.js';
import { loadSuite, type Suite } from './suite.js';

export interface SuiteOptions extends StageOptions {
  /** Runs no hook and no case. A sound case is then reported as skipped. */
  checkOnly: boolean;
  only?: string;
  bail: boolean;
  casesAtOnce: number;
  suitesAtOnce: number;
  onCase(suite: string, result: CaseResult): void;
}

interface Session {
  around: Surroundings;
  options: SuiteOptions;
  hasFailed: boolean;
}

const verdict = (name: string, errors: string[], skipped?: string): CaseResult => ({
  name,
  errors,
  skipped,
  durationMs: 0,
});

const isOver = ({ around, options, hasFailed }: Session): boolean =>
  around.signal.aborted || (options.bail && hasFailed);

/** Results keep the order of their items. What had not started when the session ended is left out. */
async function sideBySide<T, R>(
  session: Session,
  items: T[],
  limit: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const slots = new Slots(limit);
  const results = await Promise.all(
    items.map((item) => slots.use(async () => (isOver(session) ? [] : [await work(item)]))),
  );
  return results.flat();
}

export function runSuites(
  files: SuiteFile[],
  around: Surroundings,
  options: SuiteOptions,
): Promise<SuiteResult[]> {
  const session = { around, options, hasFailed: false };
  return sideBySide(session, files, options.suitesAtOnce, (file) => runSuite(file, session));
}

async function runSuite(file: SuiteFile, session: Session): Promise<SuiteResult> {
  const { around, options } = session;
  const { log, secrets, project } = around;
  const name = relative(project.cwd, file.path);
  const announce = (result: CaseResult): CaseResult => {
    session.hasFailed ||= result.errors.length > 0;
    options.onCase(name, result);
    return result;
  };

  let suite: Suite;
  try {
    suite = await loadSuite(file, around);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const errors = error instanceof ProblemsError ? error.problems.map(formatProblem) : [error.message];
    return { name, cases: [announce(verdict(name, errors.map(secrets.mask)))] };
  }
  const chosen = chooseCases(suite.cases, options.only);
  for (const problem of chosen.flatMap(({ testCase }) => testCase.problems)) {
    if (problem.severity === 'warning') log.warn(formatProblem(problem).replace(': warning: ', ': '));
  }
  if (!options.checkOnly) return { name, cases: await runCases(suite, chosen, session, announce) };
  return { name, cases: chosen.map((one) => announce(checked(one, secrets.mask))) };
}

function checked({ testCase, stages }: Chosen, mask: (text: string) => string): CaseResult {
  const { name, kind, problems } = testCase;
  const errors = problems.filter(({ severity }) => severity === 'error').map(formatProblem);
  return {
    ...verdict(name, errors.map(mask), 'only checked'),
    stages: kind === 'single' ? undefined : stages.map((stage) => verdict(stage.name, [], 'only checked')),
  };
}

async function runCases(
  suite: Suite,
  chosen: Chosen[],
  session: Session,
  announce: (result: CaseResult) => CaseResult,
): Promise<CaseResult[]> {
  const { env, log, secrets, signal } = session.around;
  const planned = await Promise.all(
    chosen.map(async (one) => {
      const unmet = await unmetRequirement(one.testCase.requires, env);
      return { ...one, skip: one.testCase.skip ?? (unmet && `it requires ${unmet}`) };
    }),
  );
  const hooks = planned.every(({ skip }) => skip) ? {} : suite.hooks;
  const place = { cwd: suite.folder, env };
  try {
    const unprepared = await runHook(hooks, 'before_all', { ...place, signal });
    return await sideBySide(session, planned, session.options.casesAtOnce, async (one) => {
      const { name } = one.testCase;
      if (one.skip) return announce(verdict(name, [], one.skip));
      if (unprepared) return announce(verdict(name, [describeFailure(unprepared, secrets.mask)]));
      return announce(await runCase(suite, one, session.options));
    });
  } finally {
    const failure = await runHook(hooks, 'after_all', place);
    if (failure) log.warn(describeFailure(failure, secrets.mask));
  }
}
