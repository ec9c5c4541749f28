/** What the Linear and Sentry integrations share: a server that two variables name, and who may see its data. */
import { propertiesOf } from '../../../ai/client/schema/nodes.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { describeError } from '../../../github/errors.js';
import { hasMinPermission } from '../../../lib/domain/permissions.js';
import { isHttpUrl } from '../../../lib/util/text.js';
import { isDictionary, toList, type Dictionary } from '../../../lib/util/values.js';
import { openMcpSource } from '../tools/sources.js';
import type { LookupSources } from './lookup-sources.js';

export interface Integration {
  /** What the review goes without, if the server fails. */
  gives: string;
  urlVariable: string;
  keyVariable: string;
}

export interface ServerAccess {
  url: string;
  key: string;
}

/** How long one run waits for each integration, in all. */
export const TIME_LIMIT_MS = 10_000;

/** Only the first failure of each integration in a run is a warning. */
export async function warnOnce(
  { tools }: LookupSources,
  { gives }: Integration,
  error: unknown,
): Promise<void> {
  await tools.resources.get(`warning about ${gives}`, async () =>
    tools.log.warn(`The review goes without ${gives}: ${describeError(error)}`),
  );
}

/** A config's `env` is not read, so a config cannot send the key to another address. */
export function readAccess(
  { env, tools }: LookupSources,
  { urlVariable, keyVariable }: Integration,
): ServerAccess {
  const [url = '', key = ''] = [env[urlVariable]?.trim(), env[keyVariable]?.trim()];
  if (!key) throw new Error(`${urlVariable} is set, but ${keyVariable} is not. Set both, or neither.`);
  tools.secrets.add(key);
  if (!isHttpUrl(url)) throw new Error(`${urlVariable} must be an http or https URL.`);
  return { url, key };
}

/** Whether the change is from a repository that the public may read. A local change is not. */
export const mayBePublic = async ({ knowledge, context }: LookupSources): Promise<boolean> =>
  knowledge ? !(await knowledge.isPrivate()) : Boolean(context.pr?.number);

/** Whether the change is a pull request by someone without write access. */
export async function isByOutsider({ knowledge, context: { pr } }: LookupSources): Promise<boolean> {
  if (!pr?.number) return false;
  // That the branch is no fork proves nothing: anyone can open a pull request from a branch of the repository.
  const { author, authorAssociation = 'NONE' } = pr;
  const canWrite = await knowledge?.canWrite(author, authorAssociation).catch(() => undefined);
  return !(canWrite ?? hasMinPermission(authorAssociation, 'COLLABORATOR'));
}

export async function listTools(
  { tools }: LookupSources,
  { url, key }: ServerAccess,
  signal: AbortSignal,
  scheme = 'Bearer',
): Promise<Tool[]> {
  const server = await openMcpSource(tools, { url, headers: { Authorization: `${scheme} ${key}` } });
  return server.tools(signal);
}

export const argumentNames = (tool: Tool): string[] => Object.keys(propertiesOf(tool.inputSchema));

/** The arguments that a call must have and that have no default. */
export const requiredNames = (tool: Tool): string[] =>
  toList(tool.inputSchema.required)
    .map(String)
    .filter((name) => defaultOf(tool, name) === undefined);

function defaultOf(tool: Tool, name: string): unknown {
  const schema = propertiesOf(tool.inputSchema)[name];
  return isDictionary(schema) ? schema.default : undefined;
}

/** Adds the defaults of required arguments, which some schemas list as required all the same. */
export const withDefaults = (tool: Tool, args: Dictionary): Dictionary => ({
  ...Object.fromEntries(
    toList(tool.inputSchema.required).map((name) => [name, defaultOf(tool, String(name))]),
  ),
  ...args,
});
