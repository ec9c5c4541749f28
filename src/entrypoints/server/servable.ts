/** What a config must satisfy to be served, beyond being valid. */
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { UserError } from '../../lib/domain/problem.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import { configuredJobs } from '../../workflow/scheduler/configured.js';
import { checkWorkflow } from '../../workflow/scheduler/rules.js';
import { listenerPlace } from './listener-place.js';
import { checkAuth, isOpenToAll } from './sources/webhook-access.js';
import { stepsFor, webhookPaths, webhookSettings } from './sources/webhooks.js';
import type { ServeOptions } from './station.js';

/** Throws for a config that cannot be served, or that cannot take over from `before` without a restart. */
export async function checkServable(options: ServeOptions, config: Config, before?: Config): Promise<void> {
  // It throws for a `--check` that names no step.
  options.runOptions(config);
  checkNamedWorkflows(config);
  checkWebhooks(config, options);
  if (before) await checkTakeover(config, before, options);
  [...deafPaths(config, options.env), ...muteJobs(config, options.env)].forEach(options.log.warn);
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
      if (workflow) checkWorkflow(config, workflow);
    } catch (error) {
      throw new UserError(`\`${key}\`: ${messageOf(error)}`, { cause: error });
    }
  }
}

function checkWebhooks(config: Config, { env, mcp, secrets }: ServeOptions): void {
  const webhooks = webhookSettings(config, env);
  if (!webhooks) return;
  checkAuth(webhooks);
  for (const secret of [webhooks.auth?.secret, webhooks.auth?.password]) if (secret) secrets.add(secret);
  const own = [env.GITHUB_WEBHOOK_SECRET && '/github', mcp && '/mcp'];
  const taken = webhookPaths(config).find((path) => own.includes(path));
  if (taken) throw new UserError(`The path ${taken} is Visor's own here. Give the endpoint another.`);
}

async function checkTakeover(config: Config, before: Config, options: ServeOptions): Promise<void> {
  const [now, then] = [config, before].map((version) => webhookSettings(version, options.env));
  if (now && then && isOpenToAll(now) && !isOpenToAll(then))
    throw new UserError('It takes `http_server.auth` away. If that is meant, restart the server.');
  const fixedIn = async (version: Config): Promise<unknown[]> => [
    await listenerPlace(version, options),
    version.settings.scheduler?.storage,
    version.settings.telegram?.bot_token,
  ];
  if (!isDeepStrictEqual(await fixedIn(config), await fixedIn(before)))
    throw new UserError(
      "It changes the listener's address or TLS, the storage or the bot's token, which takes a restart.",
    );
}

function deafPaths(config: Config, env: Env): string[] {
  const paths = webhookPaths(config);
  if (!config.settings.http_server)
    return paths.map((path) => `Nothing listens at ${path}. Add \`http_server\`, with its \`auth\`.`);
  return (webhookSettings(config, env) ? paths : [])
    .filter((path) => stepsFor(config, path).length === 0)
    .map((path) => `No step takes webhooks at ${path}. Add an http_input step with that \`endpoint\`.`);
}

function muteJobs(config: Config, env: Env): string[] {
  const tokens = {
    slack: env.SLACK_BOT_TOKEN,
    telegram: env.TELEGRAM_BOT_TOKEN || config.settings.telegram?.bot_token,
  };
  return configuredJobs(config).flatMap(({ name, isOn, output: { type } = {} }) =>
    isOn && (type === 'slack' || type === 'telegram') && !tokens[type]
      ? `\`scheduler.${name}\` cannot post its result, as ${type.toUpperCase()}_BOT_TOKEN is not set.`
      : [],
  );
}
