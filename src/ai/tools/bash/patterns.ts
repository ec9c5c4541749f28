import { posix } from 'node:path';

/** A command's words. Undefined stands for one that the shell will expand, to any number of any words. */
export type Words = (string | undefined)[];

export const BUILT_IN_DENY = [
  ...['rm', 'rmdir', 'mv', 'dd', 'shred', 'truncate', 'chmod', 'chown', 'ln', 'mount', 'mkfs*'],
  ...['sudo', 'su', 'doas', 'kill', 'pkill', 'killall', 'shutdown', 'reboot', 'crontab', 'systemctl'],
  ...['curl', 'wget', 'ssh', 'scp', 'rsync', 'nc', 'sh', 'bash', 'zsh', 'eval', 'exec', 'xargs'],
  ...['git push', 'git reset', 'git clean', 'git config', 'npm publish'],
  // These change nothing, but they tell about the machine.
  ...['env', 'printenv', 'id', 'whoami', 'hostname', 'uname'],
];

const tokensOf = (pattern: string): string[] => pattern.split(/[\s:]+/).filter(Boolean);

/** What is left of the pattern once `word` has matched. A word such as `test:unit` uses up two tokens. */
function after(tokens: string[], word: string): string[] | undefined {
  const pieces = word.split(':');
  for (const [index, piece] of pieces.entries()) {
    const token = tokens[index];
    if (token?.endsWith('*') && piece.startsWith(token.slice(0, -1))) return tokens.slice(index + 1);
    if (token !== piece) return undefined;
  }
  return tokens.slice(pieces.length);
}

const isUsedUp = (tokens: string[]): boolean => tokens.every((token) => token === '*');

/** Whether the command is sure to start with the pattern. */
export function surelyMatches(pattern: string, words: Words): boolean {
  let tokens: string[] | undefined = tokensOf(pattern);
  if (tokens.length === 0) return false;
  for (const word of words) {
    if (!tokens || isUsedUp(tokens) || word === undefined) break;
    tokens = after(tokens, word);
  }
  return tokens !== undefined && isUsedUp(tokens);
}

/** Whether it might: `git push` also catches `/usr/bin/git -C app push` and `git $(…)`. */
export function mayMatch(pattern: string, [program = '', ...args]: Words): boolean {
  const tokens = tokensOf(pattern);
  let open = [program, posix.basename(program).toLowerCase()].map((name) => after(tokens, name));
  let followsOption = false;
  for (const word of args) {
    const alive = open.filter((rest) => rest !== undefined);
    if (alive.some(isUsedUp) || (word === undefined && alive.length > 0)) return true;
    if (word === undefined) return false;
    const isOption = word.startsWith('-');
    const next = [...alive.map((rest) => after(rest, word)), ...(isOption || followsOption ? alive : [])];
    open = [...new Map(next.map((rest) => [rest?.length, rest])).values()];
    followsOption = isOption;
  }
  return open.some((rest) => rest !== undefined && isUsedUp(rest));
}
