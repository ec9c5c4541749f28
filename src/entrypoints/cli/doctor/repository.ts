/** The checks of git and of the GitHub token. */
import { describeError, isOutage, isUnauthorized } from '../../../github/errors.js';
import { endpointsFrom } from '../../../github/credentials.js';
import { checkAccess, localRepositoryName } from '../../../github/repository.js';
import { parseRepository } from '../../../github/payloads.js';
import { openGit } from '../../../lib/git/git.js';
import { runProcess } from '../../../lib/os/process.js';
import { messageOf } from '../../../lib/util/values.js';
import { connectToGitHub, loadGitHubCredentials, type GitHubFlags } from '../../shared/github-auth.js';
import type { Terminal } from '../terminal.js';
import { failure, ok, skipped, warning, type Check } from './check.js';

const VERSION_TIMEOUT_MS = 10_000;

export async function checkGit({ cwd, env, signal }: Terminal): Promise<Check[]> {
  const options = { cwd, env, signal, timeoutMs: VERSION_TIMEOUT_MS };
  const version = await runProcess('git', ['--version'], options).catch(() => undefined);
  signal.throwIfAborted();
  if (version?.exitCode !== 0) {
    const missing = failure('git', 'git does not run.', 'Install git, and put it on the PATH.');
    return [missing, ...skipped('repository', 'history')];
  }
  const installed = ok('git', `${version.stdout.toString().trim()}.`);
  const git = openGit(cwd, env);
  try {
    if (!git) throw new Error('This is not a git repository.');
    const isShallow = (await git.run(['rev-parse', '--is-shallow-repository'])).trim() === 'true';
    const history = isShallow
      ? warning(
          'history',
          'The clone is shallow, so a review may not find where the branch left its base.',
          'Run `git fetch --unshallow`, or give actions/checkout `fetch-depth: 0`.',
        )
      : ok('history', 'The clone is not shallow.');
    return [installed, ok('repository', git.root), history];
  } catch (error) {
    const remedy = 'Run Visor in a working clone, or review a patch with `visor review --diff <file>`.';
    return [installed, failure('repository', messageOf(error), remedy), ...skipped('history')];
  }
}

export async function checkGitHub(terminal: Terminal, flags: GitHubFlags): Promise<Check> {
  const { cwd, env } = terminal;
  const { serverUrl } = endpointsFrom(env);
  const fullName = await localRepositoryName(env, openGit(cwd, env)).catch(() => undefined);
  const repository = parseRepository(fullName, serverUrl);
  let isApp = true;
  try {
    const credentials = await loadGitHubCredentials(terminal, flags);
    if (!credentials) {
      const message = 'There is none. A local review needs none.';
      return warning('token', message, 'For `visor review --pr`, set GITHUB_TOKEN.');
    }
    isApp = credentials.kind === 'app';
    const unnamed = { owner: '', name: '', serverUrl };
    if (repository || !isApp)
      await checkAccess(await connectToGitHub(terminal, credentials, repository ?? unnamed));
    if (repository) return ok('token', `${isApp ? 'The App' : 'It'} can read ${fullName}.`);
    const message =
      'Its access is not checked, because there is no `origin` remote to tell the repository by.';
    return warning('token', message, 'Add the remote, or set GITHUB_REPOSITORY.');
  } catch (error) {
    const message = `${describeError(error).replace(/\.$/, '')}.`;
    return failure('token', message, remedyFor(error, isApp, fullName));
  }
}

function remedyFor(error: unknown, isApp: boolean, fullName = 'the repository'): string {
  if (isOutage(error)) return 'Try again later, or check the network and GITHUB_API_URL.';
  if (isApp)
    return `Check GITHUB_APP_ID and GITHUB_APP_PRIVATE_KEY, and that the App is installed on ${fullName}.`;
  if (isUnauthorized(error)) return 'Set GITHUB_TOKEN to a valid token.';
  return `Let the token read ${fullName}, or set GITHUB_REPOSITORY if that is the wrong repository.`;
}
