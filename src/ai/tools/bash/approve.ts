/** Decides whether a command line may run: every command in it must pass. */
import { stat } from 'node:fs/promises';
import { messageOf } from '../../../lib/util/values.js';
import { isIgnoreFile, locate, locateWritable, type Reach } from '../disk-places.js';
import { readable, spelling, type Site } from './arguments.js';
import { parseCommands } from './parse.js';
import { BUILT_IN_DENY, mayMatch, surelyMatches } from './patterns.js';
import { printCommands } from './print.js';
import { READ_ONLY } from './read-only.js';
import { literal, literalOf, type Command, type Part, type Redirection, type Word } from './syntax.js';
import { expandWord } from './wildcards.js';

export interface BashRules {
  allow: string[];
  deny: string[];
  disableDefaultAllow?: boolean;
  disableDefaultDeny?: boolean;
}

export interface Approved {
  script: string;
  cwd: string;
  /** Whether some part of it passed through `allow`. */
  usesAllowRule: boolean;
}

interface Check extends Site {
  rules: BashRules;
  usesAllowRule: boolean;
  /** An allowed `cd` has left it unknown what a relative path means. */
  isAdrift: boolean;
}

export async function approve(
  source: string,
  rules: BashRules,
  reach: Reach,
  cwd: string,
): Promise<Approved> {
  const commands = parseCommands(source);
  const check = { rules, reach, cwd, usesAllowRule: false, isAdrift: false };
  for (let folder = leadingCd(commands, rules); folder !== undefined; folder = leadingCd(commands, rules)) {
    check.cwd = (await locate(reach, folder, check.cwd)).absolute;
    const stats = await stat(check.cwd).catch(() => undefined);
    if (!stats?.isDirectory()) throw new Error(`There is no folder ${folder}.`);
    commands.shift();
  }
  const script = printCommands(await checkAll(commands, check));
  return { script, cwd: check.cwd, usesAllowRule: check.usesAllowRule };
}

/** The folder of a `cd` at the start, which then simply becomes the place where the rest runs. */
function leadingCd([first]: Command[], { deny }: BashRules): string | undefined {
  const words = first?.words.map(literalOf) ?? [];
  const isPlain = words[0] === 'cd' && words.length === 2 && (first?.then === '&&' || first?.then === ';');
  return isPlain && !deny.some((pattern) => mayMatch(pattern, words)) ? words[1] : undefined;
}

async function checkAll(commands: Command[], check: Check): Promise<Command[]> {
  const passed: Command[] = [];
  for (const command of commands) {
    const words = await Promise.all(command.words.map((word) => checkSubstitutions(word, check)));
    try {
      passed.push(await checkOne({ ...command, words }, check));
    } catch (error) {
      throw new Error(
        `Nothing was run, as \`${literalOf(words[0] ?? [])}\` is refused. ${messageOf(error)}`,
        {
          cause: error,
        },
      );
    }
  }
  return passed;
}

const checkSubstitutions = (word: Word, check: Check): Promise<Word> =>
  Promise.all(
    word.map(async (part) =>
      part.kind === 'substitution' ? { ...part, commands: await checkAll(part.commands, check) } : part,
    ),
  );

async function checkOne(command: Command, check: Check): Promise<Command> {
  const { allow, deny, disableDefaultDeny } = check.rules;
  const known = command.words.map(literalOf);
  const denial = deny.find((pattern) => mayMatch(pattern, known));
  if (denial) throw new Error(`The config denies "${denial}".`);
  const isAllowed = allow.some((pattern) => surelyMatches(pattern, known));
  const danger =
    !isAllowed && !disableDefaultDeny && BUILT_IN_DENY.find((pattern) => surelyMatches(pattern, known));
  if (danger) throw new Error(`"${danger}" is on the built-in list of dangerous commands.`);

  const words = isAllowed ? command.words : await readOnlyWords(command.words, check);
  const redirections = await Promise.all(
    command.redirections.map((redirection) => checkRedirection(redirection, isAllowed, check)),
  );
  check.usesAllowRule ||= isAllowed;
  check.isAdrift ||= known[0] === 'cd' || known[0] === 'pushd';
  return { ...command, words, redirections };
}

const ONLY_AT_START = 'Use `cd` only at the start, as in `cd src && ls`.';

async function readOnlyWords([first = [], ...args]: Word[], check: Check): Promise<Word[]> {
  const { rules, reach, cwd } = check;
  const program = literalOf(first) ?? '';
  const vet = READ_ONLY.get(program);
  if (program === 'cd' || check.isAdrift) throw new Error(ONLY_AT_START);
  if (rules.disableDefaultAllow || !(vet || program === 'echo'))
    throw new Error('No rule allows it. The description of this tool lists what is allowed.');
  await locate(reach, cwd);
  const expanded = await Promise.all(
    args.map(async (word) =>
      !vet && isSafeToEcho(word) ? [word.map(quoted)] : (await expandWord(word, reach, cwd)).map(literal),
    ),
  );
  if (!vet) return [first, ...expanded.flat()];
  const texts = expanded.flat().map((word) => literalOf(word) ?? '');
  return [first, ...(await vet(texts, check)).map(literal)];
}

const isSafeToEcho = (word: Word): boolean =>
  word.every(
    (part) =>
      part.kind === 'text' || part.kind === 'substitution' || (part.kind === 'variable' && part.name === '?'),
  );

/** Outside quotes, the shell would expand the wildcards in a command's output. */
const quoted = (part: Part): Part => (part.kind === 'substitution' ? { ...part, isQuoted: true } : part);

async function checkRedirection(
  redirection: Redirection,
  isAllowed: boolean,
  check: Check,
): Promise<Redirection> {
  if (redirection.kind === 'harmless') return redirection;
  if (check.isAdrift) throw new Error(ONLY_AT_START);
  const { kind, file } = redirection;
  if (kind === 'read') return { ...redirection, file: await readable(file === '-' ? './-' : file, check) };
  if (!isAllowed) throw new Error(`Writing to ${file} is not read-only.`);
  const place = await locateWritable(check.reach, file, check.cwd);
  if (isIgnoreFile(place)) throw new Error(`${file} cannot be written from the shell.`);
  return { ...redirection, file: spelling(file, place, check.cwd) };
}
