/** Receives GitHub's webhooks, and runs the Action's reviews and commands with the server's config. */
import type { Config } from '../../../config/config.js';
import { handleEvent } from '../../../events/handle-event.js';
import type { EventJob, EventOutcome, JobInputs, SavedRun } from '../../../events/job.js';
import { reasonToIgnore } from '../../../events/request.js';
import { endsSkipping } from '../../../events/skip.js';
import type { InstallationTokens } from '../../../github/app-sign-in.js';
import { createClient } from '../../../github/client.js';
import { endpointsFrom } from '../../../github/credentials.js';
import { describeError, isOutage } from '../../../github/errors.js';
import { isRetargeting, parseRepository, queuedPullNumber, type Payload } from '../../../github/payloads.js';
import { UserError } from '../../../lib/domain/problem.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { isDictionary, parseJson, valueAt } from '../../../lib/util/values.js';
import { verdictCounts, VERDICTS } from '../../../review/report/wording.js';
import { loadGitHubCredentials } from '../../shared/github-auth.js';
import { HttpStatusError, sendJson, type RequestHandler } from '../../shared/http-server.js';
import { enqueueOrRefuse, type JobAttempt, type QueuedRequest, type ServerContext } from '../context.js';
import { saveOutcomesForPage } from '../outcomes.js';
import { createRunServices, JobPostponedError } from '../runs.js';
import { readSignedBody } from './webhooks.js';

/** GitHub sends nothing larger. */
const MAX_PAYLOAD_BYTES = 25 * 2 ** 20;
/** About six hours in all. */
const OUTAGE_RETRY_DELAYS_MS = [2000, 10_000, 60_000, ...Array<number>(72).fill(300_000)];

/** A workflow file filters events for the Action, but a webhook also gets every label and edit. */
export const HANDLED_ACTIONS: Record<string, string[]> = {
  pull_request: ['opened', 'reopened', 'synchronize', 'ready_for_review', 'closed'],
  issues: ['opened'],
  issue_comment: ['created'],
  pull_request_review_comment: ['created'],
  merge_group: ['checks_requested'],
  check_run: ['rerequested'],
  check_suite: ['rerequested'],
};

const INPUTS: JobInputs = {
  checks: [],
  autoReview: true,
  comments: true,
  checkRuns: true,
  labels: true,
  reactions: true,
  dryRun: false,
};

/** A stored format. */
export interface GitHubRequest extends QueuedRequest {
  kind: 'github';
  eventName: string;
  payload: Payload;
}

export const createGitHubHandler =
  (server: ServerContext, secret: string): RequestHandler =>
  async (request, response) => {
    const header = 'X-Hub-Signature-256';
    const text = String(await readSignedBody(request, { header, secret, maxBytes: MAX_PAYLOAD_BYTES }));
    const payload = parseJson(
      text.startsWith('payload=') ? String(new URLSearchParams(text).get('payload')) : text,
    );
    if (!isDictionary(payload)) throw new HttpStatusError(400, 'The body is not a JSON object.');
    const { 'x-github-event': eventName = '', 'x-github-delivery': delivery } = request.headers;
    const event = { eventName: String(eventName), payload: payload as Payload };
    const reason = reasonToSkipEvent(event, server.current().config);
    if (reason) return sendJson(response, 200, { status: 'ignored', reason });

    const about = describeEvent(event);
    const isNew = await enqueueOrRefuse(server, {
      key: `github:${delivery ?? hashOf(text)}`,
      lane: `github:${about.subject}`,
      request: { kind: 'github', about, ...event } satisfies GitHubRequest,
    });
    sendJson(response, isNew ? 202 : 200, { status: isNew ? 'accepted' : 'duplicate' });
  };

type GitHubEvent = Pick<GitHubRequest, 'eventName' | 'payload'>;

/** A check run on a fork's pull request names none. */
const numberIn = (payload: Payload): number | undefined =>
  (payload.pull_request ?? payload.issue ?? (payload.check_run ?? payload.check_suite)?.pull_requests?.[0])
    ?.number ?? queuedPullNumber(payload);

function reasonToSkipEvent({ eventName, payload }: GitHubEvent, { settings }: Config): string | undefined {
  const { action = '', repository } = payload;
  const outdatesChecks =
    eventName === 'pull_request' && (isRetargeting(payload) || endsSkipping(payload, settings.review ?? {}));
  const isWanted =
    outdatesChecks ||
    (Object.hasOwn(HANDLED_ACTIONS, eventName) && HANDLED_ACTIONS[eventName]?.includes(action));
  if (!isWanted) return `no steps run on ${`${eventName} ${action}`.trim() || 'this event'}`;
  if (!repository?.full_name || !(numberIn(payload) ?? (payload.check_run ?? payload.check_suite)?.head_sha))
    throw new HttpStatusError(400, 'The payload names no repository, or no pull request or issue.');
  return reasonToIgnore({ payload, inputs: INPUTS });
}

function describeEvent({ payload }: GitHubEvent): QueuedRequest['about'] {
  const { repository, pull_request: pull, issue, comment } = payload;
  const thread = pull ?? issue;
  const url = valueAt(comment ?? thread, 'html_url');
  return {
    source: 'github',
    message: comment?.body ?? thread?.title ?? '',
    subject: `${repository?.full_name}#${numberIn(payload) ?? ''}`,
    repositoryId: Number(valueAt(repository, 'id')) || undefined,
    url: typeof url === 'string' ? url : undefined,
  };
}

export function createGitHubRunner(
  server: ServerContext,
): (attempt: JobAttempt<GitHubRequest>) => Promise<void> {
  const installationTokens: InstallationTokens = new Map();
  const { stopping } = server.options;
  const unpublished = server.store.collection<SavedRun>('unpublished');
  return async (attempt) => {
    let savedRun = attempt.isRepeat ? await unpublished.get(attempt.id) : undefined;
    for (let retries = 0; ; retries++) {
      const job = await createEventJob(
        server,
        { ...attempt, isRepeat: attempt.isRepeat || retries > 0 },
        installationTokens,
        savedRun,
      );
      try {
        const outcome = await handleEvent(job);
        const { repositoryId } = attempt.request.about;
        if (outcome.outcomes)
          await saveOutcomesForPage(server.store, job, { ...outcome.outcomes, repositoryId });
        const unwritten = outcome.failures.find(({ error }) => isOutage(error));
        if (unwritten && outcome.kind === 'reviewed' && outcome.result.stopped !== 'cancelled') {
          // The review is paid for, so the next attempt only publishes it, even after a restart.
          const { steps, context } = outcome.result;
          savedRun = { steps, commit: context.pr?.headSha, previousRecords: context.previousRecords };
          await unpublished.put(attempt.id, savedRun);
        }
        // A command is not run again, as it may have stored a learning or paid a model.
        if (unwritten && outcome.kind !== 'command') throw unwritten.error;
        if (savedRun) await unpublished.remove(attempt.id);
        return job.log.info(`${attempt.request.about.subject}: ${outcomeOf(outcome)}.`);
      } catch (error) {
        const waitMs = OUTAGE_RETRY_DELAYS_MS[retries];
        if (!isOutage(error) || waitMs === undefined)
          throw new Error(job.secrets.mask(describeError(error)), { cause: error });
        // GitHub does not send a delivery again by itself.
        job.log.warn(`${describeError(error)}. Trying again in ${waitMs / 1000} s.`);
        await job.clock.sleep(waitMs, stopping).catch(() => Promise.reject(new JobPostponedError()));
      }
    }
  };
}

function outcomeOf(outcome: EventOutcome): string {
  if (outcome.kind === 'ignored') return `nothing to do, as ${outcome.reason}`;
  if (outcome.kind === 'merge-group') return 'reported to the merge queue';
  if (outcome.kind === 'closed') return 'closed';
  if (outcome.kind === 'command') return `answered \`${outcome.name}\``;
  return `${VERDICTS[outcome.review.verdict].name}, ${verdictCounts(outcome.review)}`;
}

async function createEventJob(
  server: ServerContext,
  attempt: JobAttempt<GitHubRequest>,
  installationTokens: InstallationTokens,
  savedRun: SavedRun | undefined,
): Promise<EventJob> {
  const { eventName, payload } = attempt.request;
  const { config } = server.current();
  const { project, load, origin, defer, store, log, secrets, cwd, env, clock } = createRunServices(
    server,
    attempt,
  );
  const endpoints = endpointsFrom(env);
  const fullName = payload.repository?.full_name;
  const repository = parseRepository(fullName, endpoints.serverUrl);
  if (!repository) throw new UserError(`"${fullName}" is not the name of a repository.`);
  const serverCredentials = await loadGitHubCredentials(server, server.options.signIn);
  if (!serverCredentials)
    throw new UserError(
      'There are no GitHub credentials. Set GITHUB_APP_ID and GITHUB_APP_PRIVATE_KEY, or GITHUB_TOKEN.',
    );

  // Only the signed payload may decide which installation the run acts for.
  const installationId = Number(valueAt(payload, 'installation.id')) || undefined;
  const credentials =
    serverCredentials.kind === 'app' ? { ...serverCredentials, installationId } : serverCredentials;
  const { requested = [], tags, settings = {}, timeoutMs } = server.options.runOptions(config);
  return {
    log,
    secrets,
    inputs: {
      ...INPUTS,
      checks: requested,
      tags: tags && { include: tags.include ?? [], exclude: tags.exclude ?? [] },
    },
    env: {
      ...env,
      GITHUB_REPOSITORY: fullName,
      GITHUB_EVENT_NAME: eventName,
      GITHUB_APP_INSTALLATION_ID: installationId?.toString(),
      GITHUB_SHA: undefined,
    },
    workspace: cwd,
    git: undefined,
    eventName,
    payload,
    repository,
    client: createClient({ credentials, endpoints, repository, log, secrets, clock, installationTokens }),
    signal: attempt.signal,
    clock,
    mayBeStale: true,
    store,
    server: {
      config,
      services: { project, load, origin, defer },
      options: { settings, timeoutMs },
      delivery: { id: attempt.id, isRepeat: attempt.isRepeat },
      savedRun,
    },
  };
}
