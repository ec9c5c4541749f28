import type { Config } from '../../config/config.js';
import { endpointsFrom } from '../../github/credentials.js';
import { parseRepository } from '../../github/payloads.js';
import { conversationFromMessage, type Context } from '../../lib/domain/context.js';
import type { RunResult } from '../../lib/domain/result.js';
import { maskResult } from '../../review/report/masking.js';
import { run, type RunOptions } from '../../workflow/runner/run.js';
import { withGitHub, type GitHubFlags } from './github-auth.js';
import { prepareLocalRun, type createLocalServices, type LocalRunChoices } from './local-services.js';

interface LocalRunRequest extends Omit<LocalRunChoices, 'requested'> {
  message?: string;
  githubFlags?: GitHubFlags;
}

/** Runs a config on the local change, with GitHub if there are credentials. The result is masked. */
export async function runLocally(
  config: Config,
  local: ReturnType<typeof createLocalServices>,
  { message, githubFlags = {}, ...choices }: LocalRunRequest,
  options: RunOptions,
): Promise<RunResult> {
  const { env, log, secrets } = local;
  const { event, change, ...start } = await prepareLocalRun(config, local, {
    ...choices,
    requested: options.requested,
  });
  if (change && start.codeContext === 'diff') log.info(`The change is ${change.description}.`);

  const repository = parseRepository(env.GITHUB_REPOSITORY, endpointsFrom(env).serverUrl);
  const context: Context = {
    event,
    repository,
    pr: change?.pr,
    conversation: conversationFromMessage(message),
  };
  const services = await withGitHub({ ...local, base: change?.base ?? local.base }, local, githubFlags, {
    repository,
  });
  return maskResult(await run(config, context, services, { ...options, ...start }), secrets.mask);
}
