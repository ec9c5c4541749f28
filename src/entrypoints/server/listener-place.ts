import { resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { readText } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import type { ListenerPlace } from '../shared/listener.js';
import { isOpenToAll } from './sources/webhook-access.js';
import { webhookSettings } from './sources/webhooks.js';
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
