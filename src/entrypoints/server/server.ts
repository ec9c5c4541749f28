/** `visor serve`: sources put requests into one queue, and a worker runs them. */
import { setMaxListeners } from 'node:events';
import type { Server } from 'node:http';
import { settlesWithin, waitInterval, type Clock } from '../../lib/util/clock.js';
import { Resources } from '../../lib/util/resources.js';
import { messageOf } from '../../lib/util/values.js';
import { readRegistry, updateRegistry, type Schedule } from '../../workflow/scheduler/registry.js';
import { openStore } from '../../workflow/store/open.js';
import { KEY_RETENTION_MS, newId } from '../../workflow/store/store.js';
import { loadGitHubCredentials } from '../shared/github-auth.js';
import { isLoopback, listen } from '../shared/http-server.js';
import type { JobAttempt, ServeOptions, ServerContext } from './context.js';
import { openLiveConfig } from './live-config.js';
import { createWakeSignal, type WakeSignal } from './loops.js';
import { createRouter, resolveListenAddress } from './routes.js';
import { withStoredApp } from './setup/app-file.js';
import { SESSION_MS } from './sign-in/sessions.js';
import { openChats } from './sources/chats.js';
import { runChatJob, type QueuedMessage } from './sources/conversation.js';
import { createGitHubRunner, type GitHubRequest } from './sources/github.js';
import { runScheduleJob, runSchedulerLoop, type ScheduledRequest } from './sources/schedules.js';
import { allowsAnonymous, runWebhookJob, webhookSettings, type WebhookRequest } from './sources/webhooks.js';
import { runWorker } from './worker.js';

const DEFAULT_MAX_QUEUE = 10_000;
const DEFAULT_KEEP_DAYS = 30;
const HOUR_MS = 60 * 60_000;
/** How long open HTTP requests may take to finish when the listener closes. */
const LISTENER_CLOSE_TIMEOUT_MS = 2000;
/** Lets a rejected token fail the start, but keeps a chat that is down from delaying the other sources. */
const CHAT_CONNECT_WAIT_MS = 5000;

type SourceRequest = GitHubRequest | WebhookRequest | ScheduledRequest | QueuedMessage;

/** Resolves when the server has stopped. */
export async function serve(given: ServeOptions): Promise<void> {
  const { log, signal, clock } = given;
  const chatFailure = new AbortController();
  const options = {
    ...(await withStoredApp(given)),
    stopping: AbortSignal.any([given.stopping, chatFailure.signal]),
  };
  setMaxListeners(0, options.stopping, signal);
  const resources = new Resources();
  try {
    const wakeSignal = createWakeSignal(clock);
    const server = await createServerContext(options, wakeSignal, resources);
    const listening = await openChats(server);
    await openListener(server, resources);
    for (const chat of listening) resources.onClose(chat.stop);
    const connecting = Promise.all(listening.map((chat) => chat.listen())).catch((error) =>
      chatFailure.abort(error),
    );
    await Promise.race([connecting, waitInterval(clock, CHAT_CONNECT_WAIT_MS, options.stopping)]);
    chatFailure.signal.throwIfAborted();
    const waiting = await server.queue.size();
    log.info(
      `Visor is ready. Its state is in ${server.store.description}${waiting ? `, with ${waiting} in the queue` : ''}.`,
    );
    await Promise.all([
      runWorker(server, wakeSignal, createJobRunner(server)),
      runSchedulerLoop(server),
      runCleanupLoop(server),
    ]);
    chatFailure.signal.throwIfAborted();
  } finally {
    // Sources close last. Requests that arrive during the shutdown are stored, and run after the restart.
    await resources.close(log);
  }
  log.info('Visor has stopped.');
}

async function createServerContext(
  options: ServeOptions,
  wakeSignal: WakeSignal,
  resources: Resources,
): Promise<ServerContext> {
  const { env, log, secrets, clock, project } = options;
  const machine = { cwd: project.cwd, env, log, secrets, clock };
  const { current, close } = await openLiveConfig(options);
  resources.onClose(close);
  if (env.GITHUB_WEBHOOK_SECRET && !(await loadGitHubCredentials(machine, options.signIn)))
    log.warn('GitHub deliveries will fail. Set GITHUB_APP_ID and GITHUB_APP_PRIVATE_KEY, or GITHUB_TOKEN.');
  if (env.GITHUB_APP_CLIENT_SECRET && !env.GITHUB_APP_CLIENT_ID)
    log.warn('Nobody can sign in with GitHub. Set GITHUB_APP_CLIENT_ID beside GITHUB_APP_CLIENT_SECRET.');

  const store = await openStore(current().config.settings, machine);
  resources.onClose(store.close);
  await readRegistry(store);
  const queue = await store.openQueue();
  const deferred = new Set<Promise<void>>();
  resources.onClose(() => Promise.all(deferred));
  return {
    ...machine,
    options,
    current,
    store,
    queue,
    chats: new Map(),
    async enqueue({ id = newId(), key = id, lane = id, request }) {
      const limit = current().config.settings.serve?.max_queue ?? DEFAULT_MAX_QUEUE;
      return queue.add({ id, key, lane, request }, limit).finally(wakeSignal.wake);
    },
    defer(task) {
      deferred.add(task);
      void task.finally(() => deferred.delete(task));
    },
  };
}

async function openListener(server: ServerContext, resources: Resources): Promise<void> {
  const { options, env, log } = server;
  const { config } = server.current();
  const address = await resolveListenAddress(config, options);
  if (!address) return;
  const mcp =
    options.mcp && (await import('./sources/mcp.js')).openMcpChat(server, options.mcp, address.host);
  const { server: listener, url } = await listen(address, createRouter(server, mcp?.handle));
  resources.onClose(() => closeListener(listener, server.clock).finally(mcp?.close));
  const webhooks = webhookSettings(config, env);
  if (webhooks && allowsAnonymous(webhooks) && !isLoopback(address.host))
    log.warn('Anyone who reaches this port can start runs. Set `http_server.auth`.');
  log.info(`Listening on ${url}`);
}

async function closeListener(listener: Server, clock: Clock): Promise<void> {
  await settlesWithin(clock, LISTENER_CLOSE_TIMEOUT_MS, new Promise((resolve) => listener.close(resolve)));
  listener.closeAllConnections();
}

function createJobRunner(server: ServerContext): (attempt: JobAttempt<unknown>) => Promise<void> {
  const runDelivery = createGitHubRunner(server);
  return (attempt) => {
    const request = attempt.request as SourceRequest;
    switch (request.kind) {
      case 'github':
        return runDelivery({ ...attempt, request });
      case 'webhook':
        return runWebhookJob(server, { ...attempt, request });
      case 'schedule':
        return runScheduleJob(server, { ...attempt, request });
      case 'chat':
        return runChatJob(server, { ...attempt, request });
      default:
        request satisfies never;
        throw new Error('The request is of a kind that this Visor does not know.');
    }
  };
}

/** Removes old records once an hour. Resolves when the server is stopping. */
async function runCleanupLoop(server: ServerContext): Promise<void> {
  const { options, log, clock } = server;
  while (!options.stopping.aborted) {
    await removeOldRecords(server).catch((error) =>
      log.warn(`Old records were not removed: ${messageOf(error)}`),
    );
    await waitInterval(clock, HOUR_MS, options.stopping);
  }
}

async function removeOldRecords({ store, queue, current }: ServerContext): Promise<void> {
  const days = current().config.settings.serve?.keep_days ?? DEFAULT_KEEP_DAYS;
  const before = Date.now() - days * 24 * HOUR_MS;
  const isKept = ({ status, last_run_at: last = '' }: Schedule): boolean =>
    status !== 'completed' || Date.parse(last) >= before;
  await queue.forgetKeys(Date.now() - KEY_RETENTION_MS);
  for (const name of ['runs', 'chats', 'unpublished', 'outcomes'] as const)
    await store.collection(name).prune(before);
  for (const name of ['sessions', 'sign-ins'] as const)
    await store.collection(name).prune(Date.now() - SESSION_MS);
  if (!(await readRegistry(store)).schedules.every(isKept))
    await updateRegistry(store, (registry) => (registry.schedules = registry.schedules.filter(isKept)));
}
