/** Opens and completes our check runs, and closes those that an earlier run left open. */
import type { RestEndpointMethodTypes } from '@octokit/rest';
import { randomUUID } from 'node:crypto';
import type { Config, Step } from '../../config/config.js';
import { truncate } from '../../lib/util/text.js';
import { toList } from '../../lib/util/values.js';
import { closingView, type CheckRunView } from '../../review/report/check-run.js';
import type { CheckConclusion } from '../../review/verdict/verdict.js';
import { describeError, ignoreNotFound, isOutage, statusOf } from '../errors.js';
import { ourLoginMatcher } from '../ownership.js';
import { tryWrite, type PublishTarget } from './target.js';

const ANNOTATIONS_A_REQUEST = 50;
/** The name of the one check run for all steps, with `per_check: false`. */
export const ALL_STEPS_CHECK = 'Code Review';

/** An answer to a comment is no verdict on the commit. */
export function hasCheckRun({ definition }: Step): boolean {
  const on = toList(definition.on);
  return on.length === 0 || on.some((name) => name.startsWith('pr_'));
}

const namePrefixOf = ({ verdictCheck }: PublishTarget, { settings }: Config): string =>
  verdictCheck ? '' : `${settings.output?.github_checks?.name_prefix ?? 'Visor'}: `;

type ListedCheckRun =
  RestEndpointMethodTypes['checks']['listForRef']['response']['data']['check_runs'][number];

/** Newest first. The jobs of a workflow are check runs of the same App as ours, so ours are told by `external_id`. */
async function listOurCheckRuns(
  target: PublishTarget,
  ref: string,
  prefix: string,
): Promise<ListedCheckRun[]> {
  const { octokit, repo } = target.client;
  const all = await octokit
    .paginate(octokit.checks.listForRef, { ...repo, ref, filter: 'all', per_page: 100 })
    .catch(ignoreNotFound);
  // Version 1.0 put nothing of its own in the id.
  const marked = (all ?? []).filter(
    ({ external_id: id, name, details_url: url }) =>
      id?.startsWith('visor:') || (name.startsWith(prefix) && !url?.includes('/job/')),
  );
  if (marked.length === 0) return [];
  const isOurs = await ourLoginMatcher(target);
  return marked.filter(({ app }) => !app?.slug || isOurs(`${app.slug}[bot]`)).sort((a, b) => b.id - a.id);
}

/** The latest check run of each step on a commit. */
export async function latestCheckRuns(
  target: PublishTarget,
  config: Config,
  sha: string,
): Promise<Map<string, ListedCheckRun>> {
  const prefix = namePrefixOf(target, config);
  const runs = (await listOurCheckRuns(target, sha, prefix)).filter(({ name }) => name.startsWith(prefix));
  return new Map(runs.toReversed().map((run) => [run.name.slice(prefix.length), run]));
}

/** The conclusions of those check runs. One that has not ended counts as failed. */
export async function readCheckRuns(
  target: PublishTarget,
  config: Config,
  sha: string,
): Promise<Map<string, CheckConclusion>> {
  return new Map(
    [...(await latestCheckRuns(target, config, sha))].map(([name, { conclusion }]) => [
      name,
      conclusion === 'success' || conclusion === 'neutral' ? conclusion : 'failure',
    ]),
  );
}

/** A job that was killed leaves its check runs open for good. `isAbandoned` picks among the open ones on `sha`. */
export async function closeAbandonedChecks(
  target: PublishTarget,
  sha: string | undefined,
  isAbandoned: (run: ListedCheckRun) => boolean = () => true,
): Promise<void> {
  const { client, writes, context, log } = target;
  if (!sha || !writes.checks || context.pr?.fork) return;
  try {
    const open = (await listOurCheckRuns(target, sha, 'Visor: ')).filter(
      ({ status }) => status !== 'completed',
    );
    const { conclusion, title, summary } = closingView('cancelled', 'A later run has taken over');
    for (const { id } of open.filter(isAbandoned))
      await client.octokit.checks.update({
        ...client.repo,
        check_run_id: id,
        status: 'completed',
        conclusion,
        output: { title, summary },
      });
  } catch (error) {
    log.info(`Could not close the check runs that an earlier run left open: ${describeError(error)}.`);
  }
}

interface OpenedCheckRun {
  id: number;
  name: string;
  html_url: string | null;
}

export interface CheckRuns {
  open(name: string): void;
  /** Only the first call for a name counts. */
  complete(name: string, view: CheckRunView): Promise<void>;
  /** Completes the check runs that are still open, retries failed writes, and gives the URLs of all. */
  close(viewOf: (name: string) => CheckRunView): Promise<string[]>;
}

export function checkRunsOn(target: PublishTarget, config: Config, headSha: string): CheckRuns {
  const { client, runUrl, delivery, scope, failures } = target;
  const { checks } = client.octokit;
  const { repo } = client;
  const prefix = namePrefixOf(target, config);
  const external_id = `visor:${scope}:${delivery?.id ?? randomUUID()}`;
  const opened = new Map<string, Promise<OpenedCheckRun | undefined>>();
  const completed = new Map<string, Promise<void>>();
  const conclusions = new Map<string, CheckRunView['conclusion']>();
  /** The conclusions that could not be written. An outage may be over by the end of the run. */
  const unwritten = new Map<string, CheckRunView>();
  let previous: Promise<unknown> = Promise.resolve();
  let isRefused = false;

  async function create(title: string, mayExist: boolean): Promise<OpenedCheckRun> {
    const name = truncate(prefix + title, 255);
    const find = async (): Promise<OpenedCheckRun | undefined> =>
      (
        await checks
          .listForRef({ ...repo, ref: headSha, check_name: name, filter: 'all', per_page: 100 })
          .catch(ignoreNotFound)
      )?.data.check_runs.find(
        (run) => [external_id, delivery?.id].includes(run.external_id ?? '') && run.status !== 'completed',
      );
    // A check run that a dead process or a lost response left open is taken over.
    const orphan = mayExist ? await find() : undefined;
    if (orphan) return orphan;
    const run = { ...repo, name, head_sha: headSha, external_id, details_url: runUrl };
    return client
      .createOnce<OpenedCheckRun>(async () => (await checks.create({ ...run, status: 'queued' })).data, find)
      .catch((error: unknown) => {
        // A 422 is about this one check run. After any other refusal, the next would fare no better.
        isRefused = statusOf(error) !== 422 && !isOutage(error);
        throw error;
      });
  }

  function open(name: string, mayExist: boolean): void {
    // One after the other, so that a token that may create none asks only once.
    const run = previous.then(() =>
      isRefused ? undefined : tryWrite(target, 'create check runs', 'checks', () => create(name, mayExist)),
    );
    opened.set(name, run);
    previous = run;
  }

  /** Resolves to whether the check run is completed. */
  async function update(
    { id }: OpenedCheckRun,
    { conclusion, title, summary, annotations }: CheckRunView,
  ): Promise<boolean> {
    const checkRun = { ...repo, check_run_id: id };
    const ending = { status: 'completed' as const, conclusion };
    for (let sent = 0; sent < annotations.length; sent += ANNOTATIONS_A_REQUEST) {
      const batch = annotations.slice(sent, sent + ANNOTATIONS_A_REQUEST);
      const isLast = sent + batch.length === annotations.length;
      const stored = await tryWrite(target, 'annotate a check run', 'checks', () =>
        client.createOnce<unknown>(
          () =>
            checks.update({
              ...checkRun,
              ...(isLast && ending),
              output: { title, summary, annotations: batch },
            }),
          async () => ((await checks.get(checkRun)).data.output.annotations_count > sent ? true : undefined),
        ),
      );
      if (!stored) break;
      if (isLast) return true;
    }
    const ended = await tryWrite(
      target,
      'complete a check run',
      'checks',
      () => checks.update({ ...checkRun, ...ending, output: { title, summary } }),
      { leavesStale: true },
    );
    return ended !== undefined;
  }

  async function write(name: string, view: CheckRunView): Promise<void> {
    conclusions.set(name, view.conclusion);
    const run = await opened.get(name);
    if (!run) unwritten.set(name, view);
    // Annotations append, and some may be there by now.
    else if (!(await update(run, view))) unwritten.set(name, { ...view, annotations: [] });
  }

  function complete(name: string, view: CheckRunView): Promise<void> {
    const done = completed.get(name) ?? (opened.has(name) ? write(name, view) : Promise.resolve());
    completed.set(name, done);
    return done;
  }

  return {
    open(name) {
      if (!opened.has(name)) open(name, delivery?.isRepeat ?? false);
    },
    complete,
    async close(viewOf) {
      await Promise.all(
        [...opened.keys()].map((name) => completed.get(name) ?? complete(name, viewOf(name))),
      );
      // A run on the same commit may have found a defect since this run's step passed.
      for (const [name, conclusion] of conclusions) {
        const view = conclusion === 'success' ? viewOf(name) : undefined;
        if (view?.conclusion === 'failure') unwritten.set(name, { ...view, annotations: [] });
      }
      // What failed so far is tried again now, so only the failures from here on count.
      if (!isRefused)
        failures.splice(0, Infinity, ...failures.filter(({ permission }) => permission !== 'checks'));
      for (const [name, view] of unwritten) {
        if (!(await opened.get(name))) open(name, true);
        const run = await opened.get(name);
        if (run) await update(run, view);
      }
      unwritten.clear();
      const runs = (await Promise.all(opened.values())).filter((run) => run !== undefined);
      const isReplaced = (other: ListedCheckRun): boolean =>
        runs.some(({ id, name }) => name === other.name && id > other.id) &&
        (other.external_id?.startsWith(`visor:${scope}:`) || !other.external_id?.startsWith('visor:'));
      if (target.mayFollowRun && runs.length > 0) await closeAbandonedChecks(target, headSha, isReplaced);
      return runs.map((run) => run.html_url ?? '');
    },
  };
}
