import { randomUUID } from 'node:crypto';
import { truncate } from '../core/text.js';
import type { CheckRunView } from '../report/check-run.js';
import { statusOf, unlessMissing } from './errors.js';
import { attempt, type Outlet } from './outlet.js';

const ANNOTATIONS_A_REQUEST = 50;

interface Opened {
  id: number;
  html_url: string | null;
}

export interface CheckRuns {
  open(name: string): void;
  /** Only the first call for a name counts. */
  complete(name: string, view: CheckRunView): Promise<void>;
  /** Completes those that are still open, and gives the URLs of all. */
  close(viewOf: (name: string) => CheckRunView): Promise<string[]>;
}

export function checkRunsOn(outlet: Outlet, headSha: string): CheckRuns {
  const { client, config, runUrl, delivery } = outlet;
  const { checks } = client.octokit;
  const { repo } = client;
  const prefix = config.settings.output?.github_checks?.name_prefix ?? 'Visor';
  const opened = new Map<string, Promise<Opened | undefined>>();
  const completed = new Map<string, Promise<void>>();
  let previous: Promise<unknown> = Promise.resolve();
  let isRefused = false;

  async function create(title: string): Promise<Opened | undefined> {
    const name = truncate(`${prefix}: ${title}`, 255);
    const external_id = delivery?.id ?? randomUUID();
    const find = async (): Promise<Opened | undefined> =>
      (
        await checks
          .listForRef({ ...repo, ref: headSha, check_name: name, filter: 'all', per_page: 100 })
          .catch(unlessMissing)
      )?.data.check_runs.find((run) => run.external_id === external_id && run.status !== 'completed');
    // One that a dead process left open would stay so for good.
    const orphan = delivery?.isRepeat ? await find() : undefined;
    if (orphan) return orphan;
    const run = { ...repo, name, head_sha: headSha, external_id, details_url: runUrl };
    return client
      .createOnce<Opened>(async () => (await checks.create({ ...run, status: 'queued' })).data, find)
      .catch((error: unknown) => {
        // Only a 422 is about this one check run. After anything else, the next would fare no better.
        isRefused = statusOf(error) !== 422;
        throw error;
      });
  }

  async function update(
    { id }: Opened,
    { conclusion, title, summary, annotations }: CheckRunView,
  ): Promise<void> {
    const target = { ...repo, check_run_id: id };
    const ending = { status: 'completed' as const, conclusion };
    for (let sent = 0; sent < annotations.length; sent += ANNOTATIONS_A_REQUEST) {
      const batch = annotations.slice(sent, sent + ANNOTATIONS_A_REQUEST);
      const isLast = sent + batch.length === annotations.length;
      const stored = await attempt(outlet, 'annotate a check run', 'checks', () =>
        client.createOnce<unknown>(
          () =>
            checks.update({
              ...target,
              ...(isLast && ending),
              output: { title, summary, annotations: batch },
            }),
          async () => ((await checks.get(target)).data.output.annotations_count > sent ? true : undefined),
        ),
      );
      if (!stored) break;
      if (isLast) return;
    }
    await attempt(outlet, 'complete a check run', 'checks', () =>
      checks.update({ ...target, ...ending, output: { title, summary } }),
    );
  }

  function complete(name: string, view: CheckRunView): Promise<void> {
    const done =
      completed.get(name) ?? Promise.resolve(opened.get(name)).then((run) => run && update(run, view));
    completed.set(name, done);
    return done;
  }

  return {
    open(name) {
      if (opened.has(name)) return;
      // One after the other, so that a token that may create none asks only once.
      const run = previous.then(() =>
        isRefused ? undefined : attempt(outlet, 'create check runs', 'checks', () => create(name)),
      );
      opened.set(name, run);
      previous = run;
    },
    complete,
    async close(viewOf) {
      await Promise.all(
        [...opened.keys()].map((name) => completed.get(name) ?? complete(name, viewOf(name))),
      );
      return (await Promise.all(opened.values())).flatMap((run) => (run ? [run.html_url ?? ''] : []));
    },
  };
}
