import { randomUUID } from 'node:crypto';
import { truncate } from '../../lib/util/text.js';
import type { CheckRunView } from '../../review/report/check-run.js';
import { ignoreNotFound, isOutage, statusOf } from '../errors.js';
import { tryWrite, type PublishTarget } from './target.js';

const ANNOTATIONS_A_REQUEST = 50;

interface Opened {
  id: number;
  html_url: string | null;
}

export interface CheckRuns {
  open(name: string): void;
  /** Only the first call for a name counts. */
  complete(name: string, view: CheckRunView): Promise<void>;
  /** Completes those that are still open, tries again what has failed, and gives the URLs of all. */
  close(viewOf: (name: string) => CheckRunView): Promise<string[]>;
}

export function checkRunsOn(outlet: PublishTarget, headSha: string): CheckRuns {
  const { client, config, runUrl, delivery } = outlet;
  const { checks } = client.octokit;
  const { repo } = client;
  const prefix = config.settings.output?.github_checks?.name_prefix ?? 'Visor';
  const external_id = delivery?.id ?? randomUUID();
  const opened = new Map<string, Promise<Opened | undefined>>();
  const completed = new Map<string, Promise<void>>();
  /** What was not written when it was due. An outage may be over by the end of the run. */
  const owed = new Map<string, CheckRunView>();
  let previous: Promise<unknown> = Promise.resolve();
  let isRefused = false;

  async function create(title: string, mayExist: boolean): Promise<Opened> {
    const name = truncate(`${prefix}: ${title}`, 255);
    const find = async (): Promise<Opened | undefined> =>
      (
        await checks
          .listForRef({ ...repo, ref: headSha, check_name: name, filter: 'all', per_page: 100 })
          .catch(ignoreNotFound)
      )?.data.check_runs.find((run) => run.external_id === external_id && run.status !== 'completed');
    // One that a dead process or a lost answer left open would stay so for good.
    const orphan = mayExist ? await find() : undefined;
    if (orphan) return orphan;
    const run = { ...repo, name, head_sha: headSha, external_id, details_url: runUrl };
    return client
      .createOnce<Opened>(async () => (await checks.create({ ...run, status: 'queued' })).data, find)
      .catch((error: unknown) => {
        // A 422 is about this one check run. After any other refusal, the next would fare no better.
        isRefused = statusOf(error) !== 422 && !isOutage(error);
        throw error;
      });
  }

  function open(name: string, mayExist: boolean): void {
    // One after the other, so that a token that may create none asks only once.
    const run = previous.then(() =>
      isRefused ? undefined : tryWrite(outlet, 'create check runs', 'checks', () => create(name, mayExist)),
    );
    opened.set(name, run);
    previous = run;
  }

  /** Resolves to whether the check run is completed. */
  async function update(
    { id }: Opened,
    { conclusion, title, summary, annotations }: CheckRunView,
  ): Promise<boolean> {
    const target = { ...repo, check_run_id: id };
    const ending = { status: 'completed' as const, conclusion };
    for (let sent = 0; sent < annotations.length; sent += ANNOTATIONS_A_REQUEST) {
      const batch = annotations.slice(sent, sent + ANNOTATIONS_A_REQUEST);
      const isLast = sent + batch.length === annotations.length;
      const stored = await tryWrite(outlet, 'annotate a check run', 'checks', () =>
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
      if (isLast) return true;
    }
    const ended = await tryWrite(outlet, 'complete a check run', 'checks', () =>
      checks.update({ ...target, ...ending, output: { title, summary } }),
    );
    return ended !== undefined;
  }

  async function write(name: string, view: CheckRunView): Promise<void> {
    const run = await opened.get(name);
    if (!run) owed.set(name, view);
    // Annotations append, and some may be there by now.
    else if (!(await update(run, view))) owed.set(name, { ...view, annotations: [] });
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
      for (const [name, view] of owed) {
        if (!(await opened.get(name))) open(name, true);
        const run = await opened.get(name);
        if (run) await update(run, view);
      }
      owed.clear();
      return (await Promise.all(opened.values())).flatMap((run) => (run ? [run.html_url ?? ''] : []));
    },
  };
}
