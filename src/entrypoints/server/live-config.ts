/** Loads the server's config, checks that it can be served, and reloads it when its files change. */
import { unwatchFile, watchFile } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { createConfigLoader } from '../../config/load.js';
import type { Project } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import { configuredJobs } from '../../workflow/scheduler/configured.js';
import { checkWorkflowExists } from '../../workflow/scheduler/manage.js';
import { createLocalServices } from '../shared/local-services.js';
import type { ServedConfig, ServeOptions } from './context.js';
import { resolveListenAddress } from './routes.js';
import { SIGN_IN_PATHS, signInSettings } from './sign-in/settings.js';
import {
  allowsAnonymous,
  checkAuth,
  stepsForPath,
  webhookPaths,
  webhookSettings,
} from './sources/webhooks.js';

/** Polling sees what `fs.watch` misses: editors that save by renaming, swapped links, and mounted folders. */
const POLL_MS = 250;

interface LiveConfig {
  current(): ServedConfig;
  close(): void;
}

export async function openLiveConfig(options: ServeOptions): Promise<LiveConfig> {
  const { project, log, allowedRemotes, env, secrets, signal } = options;
  const watched = new Set<string>();
  const reloadLock = new Semaphore(1);
  let loaded: ServedConfig | undefined;

  const read: Project['read'] = (path, maxBytes) => {
    if (options.watch && !watched.has(path)) {
      watched.add(path);
      watchFile(path, { interval: POLL_MS }, (now, before) => {
        // `watchFile` reports a missing file once as changed.
        if (now.ino !== 0 || before.ino !== 0) void reloadLock.use(reload);
      });
    }
    return project.read(path, maxBytes);
  };

  async function load(): Promise<ServedConfig> {
    const services = {
      ...createLocalServices({ project, env, log, secrets, signal, clock: options.clock }),
      load: createConfigLoader({ project: { ...project, read }, allowedRemotes }, log),
    };
    // Pass the known location, so that a deleted config is an error and does not fall back to the default.
    const config = await services.load(loaded?.config.location ?? options.configPath);
    setDefaultEvents(config);
    await checkServable(options, config, loaded?.config);
    return { config, services };
  }

  async function reload(): Promise<void> {
    try {
      loaded = await load();
      log.info('The config is reloaded.');
    } catch (error) {
      log.error(`The edited config is not used, and the last good one stays.\n${messageOf(error)}`);
    }
  }

  await reloadLock.use(async () => (loaded = await load()));
  return { current: () => loaded as ServedConfig, close: () => watched.forEach((path) => unwatchFile(path)) };
}

/** A step with no `on` runs on every event. Limits webhook steps and scheduled steps to their own event. */
function setDefaultEvents({ steps }: Config): void {
  for (const { type, definition, children } of steps.values()) {
    if (type === 'http_input') definition.on ??= 'webhook_received';
    else if (definition.schedule && children.length === 0) definition.on ??= 'schedule';
  }
}

/** Throws if the config cannot be served, or cannot replace `before` without a restart. */
async function checkServable(options: ServeOptions, config: Config, before?: Config): Promise<void> {
  // Throws if `--check` names an unknown step.
  options.runOptions(config);
  checkNamedWorkflows(config);
  checkWebhooks(config, options);
  if (before) await checkReloadable(config, before, options);
  [...unhandledWebhookPaths(config, options.env), ...undeliverableJobs(config, options.env)].forEach(
    options.log.warn,
  );
}

function checkNamedWorkflows(config: Config): void {
  const { scheduler, telegram } = config.settings;
  const rules = Object.entries(scheduler?.on_message ?? {});
  const named = [
    ...configuredJobs(config).map(({ name, workflow }) => [`scheduler.${name}`, workflow]),
    ...rules.map(([name, { workflow }]) => [`scheduler.on_message.${name}`, workflow]),
    ['telegram.workflow', telegram?.workflow],
  ];
  for (const [key, workflow] of named) {
    try {
      if (workflow) checkWorkflowExists(config, workflow);
    } catch (error) {
      throw new UserError(`\`${key}\`: ${messageOf(error)}`, { cause: error });
    }
  }
}

function checkWebhooks(config: Config, { env, log, mcp, secrets }: ServeOptions): void {
  const webhooks = webhookSettings(config, env);
  if (!webhooks) return;
  checkAuth(webhooks);
  for (const secret of [webhooks.auth?.secret, webhooks.auth?.password]) if (secret) secrets.add(secret);
  const reserved = [env.GITHUB_WEBHOOK_SECRET && '/github', mcp && '/mcp'];
  const conflict = webhookPaths(config).find((path) => reserved.includes(path));
  if (conflict) throw new UserError(`The path ${conflict} is Visor's own here. Give the endpoint another.`);
  if (signInSettings(env) && webhookPaths(config).includes(SIGN_IN_PATHS.end))
    log.warn(`Nobody can sign out, because a webhook has the path ${SIGN_IN_PATHS.end}. Give it another.`);
}

async function checkReloadable(config: Config, before: Config, options: ServeOptions): Promise<void> {
  const [next, previous] = [config, before].map((version) => webhookSettings(version, options.env));
  if (next && previous && allowsAnonymous(next) && !allowsAnonymous(previous))
    throw new UserError('It takes `http_server.auth` away. If that is meant, restart the server.');
  const startupSettings = async (version: Config): Promise<unknown[]> => [
    await resolveListenAddress(version, options),
    version.settings.scheduler?.storage,
    version.settings.telegram?.bot_token,
  ];
  if (!isDeepStrictEqual(await startupSettings(config), await startupSettings(before)))
    throw new UserError(
      "It changes the listener's address or TLS, the storage or the bot's token, which takes a restart.",
    );
}

function unhandledWebhookPaths(config: Config, env: Env): string[] {
  const paths = webhookPaths(config);
  if (!config.settings.http_server)
    return paths.map((path) => `Nothing listens at ${path}. Add \`http_server\`, with its \`auth\`.`);
  return (webhookSettings(config, env) ? paths : [])
    .filter((path) => stepsForPath(config, path).length === 0)
    .map((path) => `No step takes webhooks at ${path}. Add an http_input step with that \`endpoint\`.`);
}

function undeliverableJobs(config: Config, env: Env): string[] {
  const tokens = {
    slack: env.SLACK_BOT_TOKEN,
    telegram: env.TELEGRAM_BOT_TOKEN || config.settings.telegram?.bot_token,
  };
  return configuredJobs(config).flatMap(({ name, isEnabled, output: { type } = {} }) =>
    isEnabled && (type === 'slack' || type === 'telegram') && !tokens[type]
      ? `\`scheduler.${name}\` cannot post its result, as ${type.toUpperCase()}_BOT_TOKEN is not set.`
      : [],
  );
}
