import type { Env } from '../../lib/util/values.js';
import { OVERRIDING_VARIABLE } from '../../lib/git/git.js';
import { runProcess } from '../../lib/os/process.js';
import type { Remote } from './remote.js';

/** Runs git in a folder that Visor made, and resolves to its trimmed output. Unlike `Git`, it writes and fetches. */
export type FetchingGit = (folder: string, ...args: string[]) => Promise<string>;

type Setting = [key: string, value: string];

const SETTINGS: Setting[] = [
  ['core.hooksPath', '/dev/null'],
  ['core.fsmonitor', 'false'],
  // Housekeeping would go on in the background, and could drop what another process has just fetched.
  ['gc.auto', '0'],
  ['maintenance.auto', 'false'],
  ['core.filesRefLockTimeout', '10000'],
  ['core.packedRefsTimeout', '10000'],
];

const FIXED_ENV: Env = {
  LC_ALL: 'C',
  GIT_TERMINAL_PROMPT: '0',
  GIT_LFS_SKIP_SMUDGE: '1',
  GIT_ALLOW_PROTOCOL: 'file:git:http:https:ssh',
};

const HELPER = `!answer() { printf 'username=%s\\npassword=%s\\n' "$VISOR_GIT_USERNAME" "$VISOR_GIT_PASSWORD"; }; answer`;

export function fetchingGit(given: Env, signal: AbortSignal, remote?: Remote): FetchingGit {
  const settings = [...settingsIn(given), ...SETTINGS, ...loginSettings(remote)];
  const env = {
    ...Object.fromEntries(Object.entries(given).filter(([name]) => !OVERRIDING_VARIABLE.test(name))),
    ...FIXED_ENV,
    ...Object.fromEntries(
      settings.flatMap(([key, value], index) => [
        [`GIT_CONFIG_KEY_${index}`, key],
        [`GIT_CONFIG_VALUE_${index}`, value],
      ]),
    ),
    GIT_CONFIG_COUNT: String(settings.length),
    VISOR_GIT_USERNAME: remote?.login?.username,
    VISOR_GIT_PASSWORD: remote?.login?.password,
  };
  return async (cwd, ...args) => {
    const { stdout, stderr, exitCode } = await runProcess('git', args, { cwd, env, signal });
    signal.throwIfAborted();
    if (exitCode !== 0) throw new Error(stderr.toString().trim() || `git ended with code ${exitCode}.`);
    return stdout.toString().trim();
  };
}

/** Without the rewrites that put a token into URLs, as git hands a URL to its transport in argv. */
const settingsIn = (env: Env): Setting[] =>
  Array.from({ length: Number(env.GIT_CONFIG_COUNT) || 0 }, (_, index): Setting => [
    env[`GIT_CONFIG_KEY_${index}`] ?? '',
    env[`GIT_CONFIG_VALUE_${index}`] ?? '',
  ]).filter(([key]) => !/^url\.https?:\/\/[^/]*@/.test(key));

/** A header would follow a redirect to another host, where a helper is only asked about its own. */
function loginSettings(remote: Remote | undefined): Setting[] {
  if (!remote?.login) return [];
  return [
    // The empty value drops the user's own helpers, which would store the token.
    ['credential.helper', ''],
    [`credential.${new URL(remote.url).origin}.helper`, HELPER],
  ];
}
