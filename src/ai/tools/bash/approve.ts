/** Decides whether a command line may run. Each command must be allowed or read-only, and not be denied. */
import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { messageOf } from '../../../lib/util/values.js';
import { isIgnoreFile, resolveAllowed, resolveWritable, type AllowedPaths } from '../allowed-paths.js';
import { checkReadable, READ_ONLY_PROGRAMS, safePathArgument, type CommandLocation } from './read-only.js';
import {
  literal,
  literalOf,
  parseCommands,
  printCommands,
  type Redirection,
  type ShellCommand,
  type Word,
  type WordPart,
} from './syntax.js';
import { expandWord } from './wildcards.js';

export interface BashRules {
  allow: string[];
  deny: string[];
  disableDefaultAllow?: boolean;
  disableDefaultDeny?: boolean;
}

export interface ApprovedCommand {
  script: string;
  cwd: string;
  /** Whether any of its commands was approved by an `allow` rule. */
  usesAllowRule: boolean;
}

interface ApprovalState extends CommandLocation {
  rules: BashRules;
  usesAllowRule: boolean;
  /** Set after a `cd` or `pushd` in mid-line, when relative paths can no longer be checked. */
  isCwdUnknown: boolean;
}

export async function approveCommandLine(
  source: string,
  rules: BashRules,
  allowed: AllowedPaths,
  cwd: string,
): Promise<ApprovedCommand> {
  const commands = parseCommands(source);
  const state = { rules, allowed, cwd, usesAllowRule: false, isCwdUnknown: false };
  for (let folder = leadingCd(commands, rules); folder !== undefined; folder = leadingCd(commands, rules)) {
    state.cwd = (await resolveAllowed(allowed, folder, state.cwd)).absolute;
    const stats = await stat(state.cwd).catch(() => undefined);
    if (!stats?.isDirectory()) throw new Error(`There is no folder ${folder}.`);
    commands.shift();
  }
  const script = printCommands(await checkCommands(commands, state));
  return { script, cwd: state.cwd, usesAllowRule: state.usesAllowRule };
}

/** The folder of a leading `cd`. It becomes the working directory of the remaining commands. */
function leadingCd([first]: ShellCommand[], { deny }: BashRules): string | undefined {
  const words = first?.words.map(literalOf) ?? [];
  const isPlain = words[0] === 'cd' && words.length === 2 && (first?.then === '&&' || first?.then === ';');
  return isPlain && !deny.some((pattern) => mayMatch(pattern, words)) ? words[1] : undefined;
}

async function checkCommands(commands: ShellCommand[], state: ApprovalState): Promise<ShellCommand[]> {
  const checked: ShellCommand[] = [];
  for (const command of commands) {
    const words = await Promise.all(command.words.map((word) => checkSubstitutions(word, state)));
    try {
      checked.push(await checkCommand({ ...command, words }, state));
    } catch (error) {
      throw new Error(
        `Nothing was run, as \`${literalOf(words[0] ?? [])}\` is refused. ${messageOf(error)}`,
        {
          cause: error,
        },
      );
    }
  }
  return checked;
}

const checkSubstitutions = (word: Word, state: ApprovalState): Promise<Word> =>
  Promise.all(
    word.map(async (part) =>
      part.kind === 'substitution' ? { ...part, commands: await checkCommands(part.commands, state) } : part,
    ),
  );

async function checkCommand(command: ShellCommand, state: ApprovalState): Promise<ShellCommand> {
  const { allow, deny, disableDefaultDeny } = state.rules;
  const known = command.words.map(literalOf);
  const denial = deny.find((pattern) => mayMatch(pattern, known));
  if (denial) throw new Error(`The config denies "${denial}".`);
  const isAllowed = allow.some((pattern) => surelyMatches(pattern, known));
  const danger =
    !isAllowed && !disableDefaultDeny && BUILT_IN_DENY.find((pattern) => surelyMatches(pattern, known));
  if (danger) throw new Error(`"${danger}" is on the built-in list of dangerous commands.`);

  const words = isAllowed ? command.words : await readOnlyWords(command.words, state);
  const redirections = await Promise.all(
    command.redirections.map((redirection) => checkRedirection(redirection, isAllowed, state)),
  );
  state.usesAllowRule ||= isAllowed;
  state.isCwdUnknown ||= known[0] === 'cd' || known[0] === 'pushd';
  return { ...command, words, redirections };
}

const ONLY_AT_START = 'Use `cd` only at the start, as in `cd src && ls`.';

async function readOnlyWords([first = [], ...args]: Word[], state: ApprovalState): Promise<Word[]> {
  const { rules, allowed, cwd } = state;
  const program = literalOf(first) ?? '';
  const checkArguments = READ_ONLY_PROGRAMS.get(program);
  if (program === 'cd' || state.isCwdUnknown) throw new Error(ONLY_AT_START);
  if (rules.disableDefaultAllow || !(checkArguments || program === 'echo'))
    throw new Error('No rule allows it. The description of this tool lists what is allowed.');
  await resolveAllowed(allowed, cwd);
  const expanded = await Promise.all(
    args.map(async (word) =>
      !checkArguments && isSafeToEcho(word)
        ? [word.map(quoteSubstitution)]
        : (await expandWord(word, allowed, cwd)).map(literal),
    ),
  );
  if (!checkArguments) return [first, ...expanded.flat()];
  const texts = expanded.flat().map((word) => literalOf(word) ?? '');
  return [first, ...(await checkArguments(texts, state)).map(literal)];
}

const isSafeToEcho = (word: Word): boolean =>
  word.every(
    (part) =>
      part.kind === 'text' || part.kind === 'substitution' || (part.kind === 'variable' && part.name === '?'),
  );

/** Outside quotes, the shell would expand the wildcards in a command's output. */
const quoteSubstitution = (part: WordPart): WordPart =>
  part.kind === 'substitution' ? { ...part, isQuoted: true } : part;

async function checkRedirection(
  redirection: Redirection,
  isAllowed: boolean,
  state: ApprovalState,
): Promise<Redirection> {
  if (redirection.kind === 'harmless') return redirection;
  if (state.isCwdUnknown) throw new Error(ONLY_AT_START);
  const { kind, file } = redirection;
  if (kind === 'read')
    return { ...redirection, file: await checkReadable(file === '-' ? './-' : file, state) };
  if (!isAllowed) throw new Error(`Writing to ${file} is not read-only.`);
  const resolved = await resolveWritable(state.allowed, file, state.cwd);
  if (isIgnoreFile(resolved)) throw new Error(`${file} cannot be written from the shell.`);
  return { ...redirection, file: safePathArgument(file, resolved, state.cwd) };
}

/** A command's words. Undefined stands for a word that the shell will expand, to any number of unknown words. */
type Words = (string | undefined)[];

export const BUILT_IN_DENY = [
  ...['rm', 'rmdir', 'mv', 'dd', 'shred', 'truncate', 'chmod', 'chown', 'ln', 'mount', 'mkfs*'],
  ...['sudo', 'su', 'doas', 'kill', 'pkill', 'killall', 'shutdown', 'reboot', 'crontab', 'systemctl'],
  ...['curl', 'wget', 'ssh', 'scp', 'rsync', 'nc', 'sh', 'bash', 'zsh', 'eval', 'exec', 'xargs'],
  ...['git push', 'git reset', 'git clean', 'git config', 'npm publish'],
  // These commands change nothing, but they reveal details of the machine.
  ...['env', 'printenv', 'id', 'whoami', 'hostname', 'uname'],
];

const tokensOf = (pattern: string): string[] => pattern.split(/[\s:]+/).filter(Boolean);

/** The pattern's remaining tokens after `word`, or undefined on a mismatch. `test:unit` counts as two tokens. */
function consumeWord(tokens: string[], word: string): string[] | undefined {
  const pieces = word.split(':');
  for (const [index, piece] of pieces.entries()) {
    const token = tokens[index];
    if (token?.endsWith('*') && piece.startsWith(token.slice(0, -1))) return tokens.slice(index + 1);
    if (token !== piece) return undefined;
  }
  return tokens.slice(pieces.length);
}

const isFullyMatched = (tokens: string[]): boolean => tokens.every((token) => token === '*');

/** Whether the command is sure to start with the pattern. */
function surelyMatches(pattern: string, words: Words): boolean {
  let tokens: string[] | undefined = tokensOf(pattern);
  if (tokens.length === 0) return false;
  for (const word of words) {
    if (!tokens || isFullyMatched(tokens) || word === undefined) break;
    tokens = consumeWord(tokens, word);
  }
  return tokens !== undefined && isFullyMatched(tokens);
}

/** Whether the command might match: `git push` also matches `/usr/bin/git -C app push` and `git $(…)`. */
function mayMatch(pattern: string, [program = '', ...args]: Words): boolean {
  const tokens = tokensOf(pattern);
  let candidates = [program, posix.basename(program).toLowerCase()].map((name) => consumeWord(tokens, name));
  let followsOption = false;
  for (const word of args) {
    const alive = candidates.filter((rest) => rest !== undefined);
    if (alive.some(isFullyMatched) || (word === undefined && alive.length > 0)) return true;
    if (word === undefined) return false;
    const isOption = word.startsWith('-');
    const next = [
      ...alive.map((rest) => consumeWord(rest, word)),
      ...(isOption || followsOption ? alive : []),
    ];
    candidates = [...new Map(next.map((rest) => [rest?.length, rest])).values()];
    followsOption = isOption;
  }
  return candidates.some((rest) => rest !== undefined && isFullyMatched(rest));
}
