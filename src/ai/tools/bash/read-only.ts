/** The programs that a model may run without an `allow` rule, and the arguments that keep them read-only. */
import { isAbsolute, relative, resolve } from 'node:path';
import { findGitRoot } from '../../../lib/git/git.js';
import { resolveAllowed, resolveReadable, type AllowedPaths, type ResolvedPath } from '../allowed-paths.js';

export interface CommandLocation {
  allowed: AllowedPaths;
  cwd: string;
}

/** Returns the arguments to use. Rejects if they could write, run a program or leave the allowed paths. */
type ArgumentCheck = (args: string[], location: CommandLocation) => Promise<string[]>;

const notReadOnly = (word: string): Error => new Error(`"${word}" is not known to be read-only here.`);

/** Replaces a symbolic link by its target, as a link through /proc/self differs between Visor and the command. */
export function safePathArgument(name: string, { absolute }: ResolvedPath, cwd: string): string {
  const isDirect = resolve(cwd, name) === absolute && !name.split('/').includes('..') && !isAbsolute(name);
  return isDirect ? name : `./${relative(cwd, absolute)}`;
}

/** Checks a path whose content is not shown, only its name, size and the like. */
const checkListable = async (name: string, { allowed, cwd }: CommandLocation): Promise<string> =>
  safePathArgument(name, await resolveAllowed(allowed, name, cwd), cwd);

export const checkReadable = async (name: string, { allowed, cwd }: CommandLocation): Promise<string> =>
  name === '-' ? name : safePathArgument(name, await resolveReadable(allowed, name, cwd), cwd);

interface KnownOptions {
  /** The letters of the options that take no value. */
  flags?: string;
  /** The letters of the options that take a value. */
  valued?: string;
  /** Whole words, such as `--count`. */
  words?: RegExp;
}

/** Refuses every option that is not listed, because the dangerous options are too many to list. */
function splitArguments(
  args: string[],
  { flags = '', valued = '', words }: KnownOptions,
): { options: string[]; operands: string[] } {
  const options: string[] = [];
  const operands: string[] = [];
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--') operands.push(...rest.splice(0));
    else if (!/^-./s.test(word)) operands.push(word);
    else if (words?.test(word)) options.push(word);
    else {
      const letters = [...word.slice(1)];
      for (let letter = letters.shift(); letter; letter = letters.shift()) {
        if (!(flags + valued).includes(letter)) throw notReadOnly(word);
        const value = valued.includes(letter) ? letters.splice(0).join('') || rest.shift() : '';
        if (valued.includes(letter) && !value) throw new Error(`-${letter} needs a value.`);
        options.push(`-${letter}${value}`);
      }
    }
  }
  return { options, operands };
}

/** Takes space-separated regular expressions, each for a whole word. Git's abbreviated options do not match. */
const anyOf = (...options: string[]): RegExp =>
  new RegExp(`^(--|${options.join(' ').replaceAll(' ', '|')})$`, 's');

const PATCHES = [
  String.raw`-[pswbzRMC] -U\d+ -[SG].* --unified=\d+ --(no-)?patch --(num|short)?stat --name-(only|status) --raw`,
  String.raw`--summary --cached --staged --merge-base --check --quiet --exit-code --word-diff --function-context`,
  String.raw`--diff-filter=\w+ --(no|find)-renames --ignore-all-space --no-color --color=\w+ --no-ext-diff`,
];
const HISTORY = [
  String.raw`-n?\d+ -[ni] -L.* --(max-count|skip|author|since|until|after|before|grep|date|format|pretty)(=.*)?`,
  '--oneline --graph --all --(no-)?decorate --follow --reverse --(no-)?merges --first-parent --abbrev-commit',
  '--count --left-right',
];
const LISTING = '--list --contains --(no-)?merged --points-at';

const SUBCOMMANDS = new Map(
  Object.entries({
    status: anyOf(String.raw`-[sbz]+ -u\w* --short --branch --porcelain(=v\d)? --untracked-files(=\w+)?`),
    diff: anyOf(...PATCHES),
    log: anyOf(...PATCHES, ...HISTORY),
    show: anyOf(...PATCHES, ...HISTORY),
    shortlog: anyOf('-[sne]+', ...HISTORY),
    'rev-list': anyOf(...HISTORY),
    blame: anyOf(String.raw`-[wslefMC]+ -L.* --(line-)?porcelain --date=\w+`),
    grep: anyOf(
      String.raw`-[EFHILPWchilnopqvw]+ -e -[ABC]\d* --(and|or|not|cached|count|name-only|line-number|ignore-case)`,
    ),
    'ls-files': anyOf('-[cdmostz]+ --(cached|deleted|modified|others|stage|exclude-standard)'),
    'ls-tree': anyOf('-[dlrtz]+ --(name-only|long|full-tree)'),
    'cat-file': anyOf('-[epst]'),
    'rev-parse': anyOf(
      String.raw`-q --short(=\d+)? --(abbrev-ref|verify|quiet|show-toplevel|is-inside-work-tree)`,
    ),
    'merge-base': anyOf('--all --is-ancestor'),
    describe: anyOf(String.raw`--(tags|always|long|all) --abbrev=\d+`),
    branch: anyOf('-[arv]+ --(all|remotes|show-current) --sort=.*', LISTING),
    tag: anyOf(String.raw`-l -n\d* --sort=.*`, LISTING),
  }),
);

const checkGit: ArgumentCheck = async (args, location) => {
  let { cwd } = location;
  const rest = [...args];
  while (rest[0] === '-C' || rest[0] === '--no-pager') {
    if (rest.shift() === '-C')
      cwd = (await resolveAllowed(location.allowed, rest.shift() ?? '', cwd)).absolute;
  }
  const [subcommand = '', ...words] = rest;
  const known = SUBCOMMANDS.get(subcommand);
  // An option can take `--` as its value, so the words after `--` are checked too.
  const refused = known ? words.find((word) => word.startsWith('-') && !known.test(word)) : subcommand;
  if (refused !== undefined) throw notReadOnly(refused);

  const operands = words.filter((word) => !word.startsWith('-'));
  const lists = /^(-l|--list|--contains|--(no-)?merged|--points-at)$/;
  const firstOperand = words.findIndex((word) => word === '--' || !word.startsWith('-'));
  const isListing = firstOperand < 0 || words.slice(0, firstOperand).some((word) => lists.test(word));
  if (['branch', 'tag'].includes(subcommand) && !isListing) throw notReadOnly(`${subcommand} ${operands[0]}`);

  const root = await repositoryAt({ ...location, cwd });
  // Given a path outside its repository, `git diff` compares plain files, ignored ones included.
  const outside = subcommand !== 'grep' && operands.find((word) => /^\/|(^|\/)\.\.(\/|$)/.test(word));
  if (outside) throw new Error(`Give ${outside} as a path below the folder where git runs.`);
  // Without `--git-dir`, git could obey the config of a committed folder that looks like a repository.
  const up = relative(cwd, root) || '.';
  return [
    ...['-C', `./${relative(location.cwd, cwd)}`, `--git-dir=${up}/.git`, `--work-tree=${up}`],
    ...['--no-pager', '--no-optional-locks', '-c', 'core.fsmonitor=false', ...rest],
  ];
};

async function repositoryAt({ allowed, cwd }: CommandLocation): Promise<string> {
  const { folder } = await resolveAllowed(allowed, cwd);
  if (!folder.git || findGitRoot(cwd) !== folder.path) throw new Error('git can only be used in a checkout.');
  return folder.path;
}

interface ProgramUsage extends KnownOptions {
  /** Checks each operand. By default, it is a file whose content is shown. */
  operand?(name: string, location: CommandLocation): Promise<string>;
  maxOperands?: number;
  /** The first operand is a program or a pattern, and must look like this. */
  script?: RegExp;
}

const asText = async (text: string): Promise<string> => text;

/** Options go first and `--` ends them, so that GNU's and BSD's programs read them alike. */
const allowUsage =
  ({ operand = checkReadable, maxOperands = Infinity, script, ...known }: ProgramUsage): ArgumentCheck =>
  async (args, location) => {
    const { options, operands } = splitArguments(args, known);
    const scripts = script && !options.some((option) => /^-e./s.test(option)) ? operands.splice(0, 1) : [];
    const refused = scripts.find((text) => !script?.test(text)) ?? operands[maxOperands];
    if (refused !== undefined) throw notReadOnly(refused);
    const rest = [...scripts, ...(await Promise.all(operands.map((name) => operand(name, location))))];
    return rest.length > 0 ? [...options, '--', ...rest] : options;
  };

const ADDRESS = String.raw`(\d+|\$|/[^/\\[\n]*/)`;
const PRINTING = String.raw`(${ADDRESS}(,${ADDRESS})?)?[pdq=]`;
const REPLACING = String.raw`s/([^/\\\n]|\\.)*/([^/\\\n]|\\.)*/[gip\d]*`;
/** Other commands of sed write files or run programs. */
const SED_SCRIPT = new RegExp(`^(${PRINTING}(; *${PRINTING})*|${REPLACING})$`);
/** These words would read the environment or load a file. */
const JQ_FILTER = /^(?!.*(?<![\w.])(env|ENV|import|include|modulemeta)\b)/s;
const PRINTF_FORMAT = /^([^%\\]|\\[nt\\]|%[-\d.]*[sd%])*$/;

const FIND_WORDS = /^([!()]|-(not|and|or|a|o|print0?|prune|empty|depth|quit))$/;
const FIND_TESTS = /^-(i?name|i?path|i?regex|type|maxdepth|mindepth|size|mtime|mmin)$/;

const checkFind: ArgumentCheck = async (args, location) => {
  const first = args.findIndex((word) => /^[-!(]/.test(word));
  const [starts, expression] = first < 0 ? [args, []] : [args.slice(0, first), args.slice(first)];
  for (let index = 0; index < expression.length; index++) {
    const word = expression[index] ?? '';
    if (FIND_TESTS.test(word)) index++;
    else if (!FIND_WORDS.test(word)) throw notReadOnly(word);
  }
  return [...(await Promise.all(starts.map((name) => checkListable(name, location)))), ...expression];
};

const checkTest: ArgumentCheck = async ([test = '', name = '', ...rest], location) => {
  if (!/^-[edfs]$/.test(test) || rest.length > 0) throw notReadOnly(rest[0] ?? test);
  return [test, await checkListable(name, location)];
};

const grep = allowUsage({
  flags: 'EFGHILabchilnoqsvwx',
  valued: 'ABCem',
  words: /^--(colou?r=\w+|count|ignore-case|line-number|invert-match|fixed-strings|extended-regexp)$/,
  script: /^/,
});

const checkGrep: ArgumentCheck = (args, location) =>
  grep(args, location).catch((error: unknown) => {
    if (!args.some((word) => /^-\w*[rR]|^--recursive/.test(word))) throw error;
    throw new Error('grep would also search .git and ignored files. Use `git grep` or the Grep tool.');
  });

const headOrTail = allowUsage({ flags: 'qv', valued: 'nc', words: /^(-\d+|--(lines|bytes)=[-+]?\d+)$/ });
const noArguments = allowUsage({ maxOperands: 0 });

export const READ_ONLY_PROGRAMS = new Map<string, ArgumentCheck>(
  Object.entries({
    cat: allowUsage({ flags: 'AEbenstv' }),
    head: headOrTail,
    tail: headOrTail,
    wc: allowUsage({ flags: 'Lclmw' }),
    nl: allowUsage({ valued: 'bw' }),
    cut: allowUsage({ flags: 's', valued: 'bcdf' }),
    sort: allowUsage({ flags: 'Vbdfghnrsu', valued: 'kt' }),
    // A second operand is a file to write.
    uniq: allowUsage({ flags: 'cdiu', maxOperands: 1 }),
    tr: allowUsage({ flags: 'cds', operand: asText }),
    diff: allowUsage({ flags: 'Bbiquw', valued: 'U' }),
    cmp: allowUsage({ flags: 'ls' }),
    comm: allowUsage({ flags: '123' }),
    sha256sum: allowUsage({}),
    sed: allowUsage({ flags: 'Enr', script: SED_SCRIPT }),
    jq: allowUsage({ flags: 'MRSacejnrs', script: JQ_FILTER }),
    grep: checkGrep,
    ls: allowUsage({ flags: '1AFRSadhlprt', operand: checkListable }),
    du: allowUsage({ flags: 'achks', valued: 'd', operand: checkListable }),
    stat: allowUsage({ operand: checkListable }),
    find: checkFind,
    test: checkTest,
    git: checkGit,
    printf: allowUsage({ script: PRINTF_FORMAT, operand: asText }),
    basename: allowUsage({ operand: asText }),
    dirname: allowUsage({ operand: asText }),
    which: allowUsage({ operand: asText }),
    date: allowUsage({ flags: 'u', script: /^\+/, maxOperands: 0 }),
    uname: allowUsage({ flags: 'amrs', maxOperands: 0 }),
    printenv: allowUsage({ operand: asText }),
    ...Object.fromEntries(
      ['pwd', 'true', 'false', 'env', 'id', 'whoami', 'hostname'].map((name) => [name, noArguments]),
    ),
  }),
);
