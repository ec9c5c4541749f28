import { Slots } from '../../../lib/util/semaphore.js';
import type { Reach } from '../disk-places.js';
import { requiredText } from '../arguments.js';
import type { Tool } from '../tool.js';
import { approve, type Approved, type BashRules } from './approve.js';
import { BUILT_IN_DENY } from './patterns.js';
import { READ_ONLY } from './read-only.js';

export interface BashOptions {
  rules: BashRules;
  reach: Reach;
  cwd: string;
  run(
    command: Approved,
    signal: AbortSignal,
  ): Promise<{ stdout: string; stderr: string; exitCode: number; stopped?: { message: string } }>;
}

export function bashTool({ rules, reach, cwd, run }: BashOptions): Tool {
  // One command must not change the files between the check of another and its run.
  const turn = new Slots(1);
  return {
    name: 'Bash',
    description: describe(rules),
    inputSchema: {
      type: 'object',
      properties: { command: { type: 'string', description: 'Such as: git log --oneline -5 -- src' } },
      required: ['command'],
    },
    call: (args, signal) =>
      turn.use(async () => {
        const approved = await approve(requiredText(args, 'command'), rules, reach, cwd);
        const { stdout, stderr, exitCode, stopped } = await run(approved, signal);
        const printed = [stdout.trimEnd(), stderr.trim() && `[stderr]\n${stderr.trimEnd()}`].filter(Boolean);
        if (stopped) throw new Error([stopped.message, ...printed].join('\n'));
        // The status goes first, where a cut in a long output cannot take it.
        return (
          [...(exitCode === 0 ? [] : [`[exit code ${exitCode}]`]), ...printed].join('\n') || '[no output]'
        );
      }),
  };
}

function describe({ allow, deny, disableDefaultAllow, disableDefaultDeny }: BashRules): string {
  const programs = ['echo', ...READ_ONLY.keys()].filter(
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
