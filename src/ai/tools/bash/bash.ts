/** The Bash tool. approve.ts decides which command lines may run. */
import { isSecretName } from '../../../lib/os/secrets.js';
import { Semaphore } from '../../../lib/util/semaphore.js';
import type { AllowedPaths } from '../allowed-paths.js';
import { requiredString, type Tool } from '../tool.js';
import { approveCommandLine, BUILT_IN_DENY, type ApprovedCommand, type BashRules } from './approve.js';
import { READ_ONLY_PROGRAMS } from './read-only.js';

interface BashOptions {
  rules: BashRules;
  allowedPaths: AllowedPaths;
  cwd: string;
  run(
    command: ApprovedCommand,
    signal: AbortSignal,
  ): Promise<{ stdout: string; stderr: string; exitCode: number; stopped?: { message: string } }>;
}

export function bashTool({ rules, allowedPaths, cwd, run }: BashOptions): Tool {
  // Commands run one at a time, so that no command changes files between the approval and the run of another.
  const mutex = new Semaphore(1);
  return {
    name: 'Bash',
    description: describeRules(rules),
    inputSchema: {
      type: 'object',
      properties: { command: { type: 'string', description: 'Such as: git log --oneline -5 -- src' } },
      required: ['command'],
    },
    call: (args, signal) =>
      mutex.use(async () => {
        const approved = await approveCommandLine(requiredString(args, 'command'), rules, allowedPaths, cwd);
        const { stdout, stderr, exitCode, stopped } = await run(approved, signal);
        const printed = [stdout.trimEnd(), stderr.trim() && `[stderr]\n${stderr.trimEnd()}`].filter(Boolean);
        if (stopped) throw new Error([stopped.message, ...printed].join('\n'));
        // The exit code goes first, so that it survives when a long output is cut.
        return (
          [...(exitCode === 0 ? [] : [`[exit code ${exitCode}]`]), ...printed].join('\n') || '[no output]'
        );
      }),
  };
}

function describeRules({ allow, deny, disableDefaultAllow, disableDefaultDeny }: BashRules): string {
  const programs = ['echo', ...READ_ONLY_PROGRAMS.keys()].filter(
    (name) => disableDefaultDeny || !BUILT_IN_DENY.includes(name),
  );
  return [
    'Runs a POSIX shell command line. Commands may be joined by |, &&, || and ;, and each must be allowed.',
    'There are no loops, groups, assignments or here-documents. Every call starts afresh; use `cd folder && …` to move.',
    allow.length > 0 && `Allowed are commands that start with: ${allow.join(', ')}.`,
    !disableDefaultAllow &&
      `Allowed for reading the repository's files, with their common options and written-out arguments: ${programs.join(', ')}.`,
    deny.length > 0 && `Refused are commands that start with: ${deny.join(', ')}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

const GITHUB_ACCESS = /^(GITHUB_TOKEN|GH_TOKEN|GH_ENTERPRISE_TOKEN|GIT_CONFIG_(COUNT|KEY_\d+|VALUE_\d+))$/;
/** Matches more names than log masking does, because leaving out a harmless variable costs little. */
const POSSIBLE_SECRET =
  /(^|_)(KEYS?|TOKENS?|SECRETS?|AUTH|PASS|PASSWORD|COOKIE|DSN|WEBHOOK)(_|$)|^INPUT_|^GIT_CONFIG_PARAMETERS$/i;

/** Picks the variables for a model's shell. Masking is not enough, as a model can encode what it prints. */
export const createEnvFilter =
  (mask: (text: string) => string, withGitHub: boolean) =>
  (name: string, value: string): boolean =>
    GITHUB_ACCESS.test(name)
      ? withGitHub
      : name === 'PATH' || (!isSecretName(name) && !POSSIBLE_SECRET.test(name) && mask(value) === value);
