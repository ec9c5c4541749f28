/** `visor serve`: sources put requests into one queue, and a worker runs them. */
import { setMaxListeners } from 'node:events';
import type { Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { credentialsOf } from '../shared/github-sign-in.js';
import { Resources } from '../../lib/util/resources.js';
import { isLoopback, listen } from '../shared/listener.js';
import { readBook } from '../../workflow/scheduler/book.js';
import { openStore } from '../../workflow/store/open.js';
import { newId } from '../../workflow/store/store.js';
import { Bell } from './bell.js';
import { keepHouse } from './housekeeping.js';
import { listenerPlace } from './listener-place.js';
import { openLiveConfig } from './live-config.js';
import { router } from './routes.js';
import { checkServable } from './servable.js';
import { openChats } from './sources/chats.js';
import { keepTime } from './sources/clock.js';
import { runMessage, type QueuedMessage } from './sources/conversation.js';
import { githubRunner, type GitHubRequest } from './sources/github.js';
import { runScheduled, type ScheduledRequest } from './sources/scheduled.js';
import { isOpenToAll } from './sources/webhook-access.js';
import { runWebhook, webhookSettings, type WebhookRequest } from './sources/webhooks.js';
import type { ServeOptions, Station, Turn } from './station.js';
import { work } from './worker.js';

const DEFAULT_MAX_QUEUE = 10_000;
/** For requests that are being answered as the listener closes. */
const LAST_ANSWERS_MS = 2000;
/** A chat that refuses its token should stop the start. One that is down must not hold up the other sources. */
const CONNECTING_MS = 5000;

type Request = GitHubRequest | WebhookRequest | ScheduledRequest | QueuedMessage;

/** Resolves when the server has stopped. */
export async function serve(given: ServeOptions): Promise<void> {
  const { log, signal } = given;
  const failing = new AbortController();
  const options = { ...given, stopping: AbortSignal.any([given.stopping, failing.signal]) };
  setMaxListeners(0, options.stopping, signal);
  const resources = new Resources();
  try {
    const bell = new Bell(options.stopping);
    const station = await openStation(options, bell, resources);
    const listening = await openChats(station);
    await openListener(station, resources);
    for (const chat of listening) resources.onClose(chat.stop);
    const connecting = Promise.all(listening.map((chat) => chat.listen())).catch((error) =>
      failing.abort(error),
    );
    await Promise.race([connecting, new Bell(options.stopping).wait(CONNECTING_MS)]);
    failing.signal.throwIfAborted();
    const waiting = await station.queue.size();
    log.info(
      `Visor is ready. Its state is in ${station.store.description}${waiting ? `, with ${waiting} in the queue` : ''}.`,
    );
    await Promise.all([work(station, bell, performer(station)), keepTime(station), keepHouse(station)]);
    failing.signal.throwIfAborted();
  } finally {
    // Sources stay open until now: what they take in meanwhile is stored, and runs after the restart.
    await resources.close(log);
  }
  log.info('Visor has stopped.');
}

async function openStation(options: ServeOptions, bell: Bell, resources: Resources): Promise<Station> {
  const { env, log, secrets, clock, project } = options;
  const machine = { cwd: project.cwd, env, log, secrets, clock };
  const { current, close } = await openLiveConfig(options, (config, before) =>
    checkServable(options, config, before),
  );
  resources.onClose(close);
  if (env.GITHUB_WEBHOOK_SECRET && !(await credentialsOf(machine, options.signIn)))
    log.warn('GitHub deliveries will fail. Set GITHUB_APP_ID and GITHUB_APP_PRIVATE_KEY, or GITHUB_TOKEN.');

  const store = await openStore(current().config.settings, machine);
  resources.onClose(store.close);
  await readBook(store);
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
    async submit({ id = newId(), key = id, lane = id, request }) {
      const limit = current().config.settings.serve?.max_queue ?? DEFAULT_MAX_QUEUE;
      return queue.add({ id, key, lane, request }, limit).finally(bell.ring);
    },
    defer(later) {
      deferred.add(later);
      void later.finally(() => deferred.delete(later));
    },
  };
}

async function openListener(station: Station, resources: Resources): Promise<void> {
  const { options, env, log } = station;
  const { config } = station.current();
  const place = await listenerPlace(config, options);
  if (!place) return;
  const mcp = options.mcp && (await import('./sources/mcp.js')).openMcpChat(station, options.mcp, place.host);
  const { server, url } = await listen(place, router(station, mcp?.handle));
  resources.onClose(() => closeListener(server).finally(mcp?.close));
  const webhooks = webhookSettings(config, env);
  if (webhooks && isOpenToAll(webhooks) && !isLoopback(place.host))
    log.warn('Anyone who reaches this port can start runs. Set `http_server.auth`.');
  log.info(`Listening on ${url}`);
}

async function closeListener(server: Server): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  await Promise.race([closed, sleep(LAST_ANSWERS_MS)]);
  server.closeAllConnections();
}

function performer(station: Station): (turn: Turn<unknown>) => Promise<void> {
  const runDelivery = githubRunner(station);
  return (turn) => {
    const request = turn.request as Request;
    switch (request.kind) {
      case 'github':
        return runDelivery({ ...turn, request });
      case 'webhook':
        return runWebhook(station, { ...turn, request });
      case 'schedule':
        return runScheduled(station, { ...turn, request });
      case 'chat':
        return runMessage(station, { ...turn, request });
      default:
        request satisfies never;
        throw new Error('The request is of a kind that this Visor does not know.');
    }
  };
}
