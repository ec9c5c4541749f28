import type { JobInputs } from '../../events/job.js';
import type { GivenCredentials } from '../../github/credentials.js';
import { UserError } from '../../lib/domain/problem.js';
import { splitCommaList } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';
import type { Toolkit } from './runner.js';

export interface Inputs extends JobInputs {
  credentials: GivenCredentials;
  failOnCritical: boolean;
  failOnApiError: boolean;
  outputFormat: string;
  sarifFile?: string;
  mode: string;
  owner?: string;
  repo?: string;
}

export function readInputs(toolkit: Pick<Toolkit, 'getInput'>, env: Env): Inputs {
  const text = (name: string): string | undefined => toolkit.getInput(name) || undefined;
  const checked = (name: string, fallback: string, pattern: RegExp, expected: string): string => {
    const value = text(name) ?? fallback;
    if (!pattern.test(value))
      throw new UserError(`The input \`${name}\` is "${value}". It must be ${expected}.`);
    return value.toLowerCase();
  };
  const flag = (name: string, fallback: boolean): boolean =>
    checked(name, String(fallback), /^(true|false)$/i, 'true or false') === 'true';
  const checks = splitCommaList(
    [text('checks'), text('visor-checks')].find((list) => list && list !== 'all') ?? '',
  );
  // An empty `tags` is not the default, and `getInput` cannot tell an empty input from a missing one.
  const [include, exclude] = [
    splitCommaList(env.INPUT_TAGS ?? 'github'),
    splitCommaList(text('exclude-tags') ?? ''),
  ];
  const maxParallelism = Number(
    checked('max-parallelism', '1', /^[1-9]\d*$/, 'a whole number of at least 1'),
  );
  return {
    credentials: {
      token: text('github-token'),
      appId: text('app-id'),
      privateKey: text('private-key'),
      installationId: text('installation-id'),
      repositories: text('app-repositories'),
    },
    configPath: text('config-path') ?? text('visor-config-path'),
    checks: checks.includes('all') ? [] : checks,
    tags: include.join() === 'github' && exclude.length === 0 ? undefined : { include, exclude },
    aiProvider: text('ai-provider'),
    aiModel: text('ai-model'),
    autoReview: flag('auto-review', true),
    comments: flag('comment-on-pr', true),
    checkRuns: flag('create-check', true),
    checkName: text('check-name'),
    labels: flag('add-labels', true),
    reactions: flag('add-reactions', true),
    dryRun: flag('dry-run', false),
    trustWorkspace: flag('trust-workspace', false),
    failOnCritical: flag('fail-on-critical', false),
    failOnApiError: flag('fail-on-api-error', false),
    maxParallelism: maxParallelism > 1 ? maxParallelism : undefined,
    failFast: flag('fail-fast', false) || undefined,
    outputFormat: checked(
      'output-format',
      'json',
      /^(json|sarif|table|markdown)$/i,
      'json, sarif, table or markdown',
    ),
    sarifFile: text('sarif-file'),
    shard: text('shard'),
    mergeReports: text('merge-reports'),
    allowedRemotePatterns: text('allowed-remote-patterns'),
    mode: checked('mode', 'github-actions', /^(github-actions|cli)$/i, 'github-actions or cli'),
    owner: text('owner'),
    repo: text('repo'),
  };
}

/** The command-line flags that match the inputs, for `mode: cli`. */
export function cliArguments(inputs: Inputs, isDebug: boolean): string[] {
  const { credentials, tags } = inputs;
  const values = {
    config: inputs.configPath,
    check: inputs.checks.join(),
    tags: tags?.include.join(),
    'exclude-tags': tags?.exclude.join(),
    output: inputs.outputFormat,
    'sarif-file': inputs.sarifFile,
    'max-parallelism': inputs.maxParallelism,
    'ai-provider': inputs.aiProvider,
    'ai-model': inputs.aiModel,
    'allowed-remote-patterns': inputs.allowedRemotePatterns,
    'github-token': credentials.token,
    'github-app-id': credentials.appId,
    'github-private-key': credentials.privateKey,
    'github-installation-id': credentials.installationId,
    'github-app-repositories': credentials.repositories,
  };
  return [
    ...Object.entries(values).flatMap(([name, value]) => (value ? [`--${name}=${value}`] : [])),
    ...(inputs.failFast ? ['--fail-fast'] : []),
    ...(isDebug ? ['--debug'] : []),
  ];
}
