/** What a config must satisfy to be served, and where the server listens. */
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import { readText } from '../config/project.js';
import { UserError } from '../core/problem.js';
import { messageOf } from '../core/values.js';
import type { ListenerPlace } from '../host/listener.js';
import { configuredJobs } from '../scheduler/configured.js';
import { checkWorkflow } from '../scheduler/manage.js';
import { checkAuth, isOpenToAll } from './sources/webhook-access.js';
import { stepsFor, webhookPaths, webhookSettings } from './sources/webhooks.js';
import type { ServeOptions } from './station.js';

const DEFAULT_PORT = 8080;

/** Undefined when nothing needs HTTP. */
export async function listenerPlace(
  config: Config,
  options: ServeOptions,
): Promise<ListenerPlace | undefined> {
  const { env, mcp, project } = options;
  const webhooks = webhookSettings(config, env);
  const hearsFromOutside = Boolean(webhooks || env.GITHUB_WEBHOOK_SECRET);
  const isWanted = hearsFromOutside || mcp || env.VISOR_DASHBOARD_TOKEN || options.alwaysListens;
  if (!isWanted && options.port === undefined) return undefined;

  const isGuarded = hearsFromOutside && !(webhooks && isOpenToAll(webhooks));
  const host = options.host || webhooks?.host || (isGuarded ? '0.0.0.0' : '127.0.0.1');
  const port = options.port ?? (webhooks?.port === '' ? undefined : webhooks?.port) ?? DEFAULT_PORT;
  if (!/^\d+$/.test(String(port)) || Number(port) > 65_535)
    throw new UserError(`\`http_server.port\` is "${port}". Give a port from 0 to 65535.`);
  const { enabled = true, ...files } = webhooks?.tls ?? { enabled: false };
  if (!enabled) return { host, port: Number(port) };

  async function pem(key: 'cert' | 'key' | 'ca'): Promise<string> {
    const given = files[key] ?? '';
    const text = given.includes('-----BEGIN') ? given : await readText(resolve(project.cwd, given));
    if (text) return text.replaceAll('\\n', '\n');
    throw new UserError(
      `\`http_server.tls.${key}\` is neither PEM text nor the path of a file that holds it.`,
    );
  }
  const cert = [await pem('cert'), files.ca && (await pem('ca'))].filter(Boolean).join('\n');
  return { host, port: Number(port), tls: { cert, key: await pem('key') } };
}

/** Throws for a config that cannot be served, or that cannot take over from `before` without a restart. */
export async function checkServable(options: ServeOptions, config: Config, before?: Config): Promise<void> {
  const { env, log, secrets } = options;
  const { scheduler, telegram } = config.settings;
  options.runOptions(config);
  const named = [
    ...configuredJobs(config).map(({ name, workflow }) => [`scheduler.${name}`, workflow]),
    ...Object.entries(scheduler?.on_message ?? {}).map(([name, rule]) => [
      `scheduler.on_message.${name}`,
      rule.workflow,
    ]),
    ['telegram.workflow', telegram?.workflow],
  ];
  for (const [key, workflow] of named) {
    try {
      if (workflow) checkWorkflow(config, workflow);
    } catch (error) {
      throw new UserError(`\`${key}\`: ${messageOf(error)}`, { cause: error });
    }
  }

  const webhooks = webhookSettings(config, env);
  const paths = webhookPaths(config);
  if (webhooks) checkAuth(webhooks);
  else if (paths.length > 0 && !config.settings.http_server)
    log.warn(
      `Nothing listens at ${paths.join(', ')}. Add \`http_server: { enabled: true }\`, with its \`auth\`.`,
    );
  for (const path of webhooks ? paths.filter((known) => stepsFor(config, known).length === 0) : [])
    log.warn(
      `No step takes webhooks at ${path}, so they will fail. Add an http_input step with that \`endpoint\`.`,
    );
  for (const type of ['slack', 'telegram'] as const) {
    const variable = `${type.toUpperCase()}_BOT_TOKEN`;
    const job = configuredJobs(config).find(({ isOn, output }) => isOn && output?.type === type);
    if (job && !env[variable] && !(type === 'telegram' && telegram?.bot_token))
      log.warn(`\`scheduler.${job.name}\` cannot post its result, as ${variable} is not set.`);
  }
  for (const secret of [webhooks?.auth?.secret, webhooks?.auth?.password]) if (secret) secrets.add(secret);
  const taken = [env.GITHUB_WEBHOOK_SECRET && '/github', options.mcp && '/mcp'].find(
    (path) => path && paths.includes(path),
  );
  if (webhooks && taken)
    throw new UserError(`The path ${taken} is Visor's own here. Give the endpoint another.`);

  const wasGuarded = !isOpenToAll((before && webhookSettings(before, env)) ?? {});
  if (wasGuarded && webhooks && isOpenToAll(webhooks))
    throw new UserError('It takes `http_server.auth` away. If that is meant, restart the server.');
  const fixed = async (of: Config): Promise<unknown[]> => [
    await listenerPlace(of, options),
    of.settings.scheduler?.storage,
    of.settings.telegram?.bot_token,
  ];
  if (before && !isDeepStrictEqual(await fixed(config), await fixed(before)))
    throw new UserError(
      "It changes the listener's address or TLS, the storage or the bot's token, which takes a restart.",
    );
}
