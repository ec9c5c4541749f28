/** The programs that a model may run without a rule of the config, each with the arguments that keep it harmless. */
import {
  listable,
  notReadOnly,
  readable,
  splitArguments,
  type Options,
  type Site,
  type Vet,
} from './arguments.js';
import { vetGit } from './read-only-git.js';

interface Usage extends Options {
  /** Checks each operand. By default, it is a file whose content is shown. */
  operand?(name: string, site: Site): Promise<string>;
  maxOperands?: number;
  /** The first operand is a program or a pattern, and must look like this. */
  script?: RegExp;
}

const asText = async (text: string): Promise<string> => text;

/** Options go first and `--` ends them, so that GNU's and BSD's programs read them alike. */
const usage =
  ({ operand = readable, maxOperands = Infinity, script, ...known }: Usage): Vet =>
  async (args, site) => {
    const { options, operands } = splitArguments(args, known);
    const scripts = script && !options.some((option) => /^-e./s.test(option)) ? operands.splice(0, 1) : [];
    const refused = scripts.find((text) => !script?.test(text)) ?? operands[maxOperands];
    if (refused !== undefined) throw notReadOnly(refused);
    const rest = [...scripts, ...(await Promise.all(operands.map((name) => operand(name, site))))];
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

const vetFind: Vet = async (args, site) => {
  const first = args.findIndex((word) => /^[-!(]/.test(word));
  const [starts, expression] = first < 0 ? [args, []] : [args.slice(0, first), args.slice(first)];
  for (let index = 0; index < expression.length; index++) {
    const word = expression[index] ?? '';
    if (FIND_TESTS.test(word)) index++;
    else if (!FIND_WORDS.test(word)) throw notReadOnly(word);
  }
  return [...(await Promise.all(starts.map((name) => listable(name, site)))), ...expression];
};

const vetTest: Vet = async ([test = '', name = '', ...rest], site) => {
  if (!/^-[edfs]$/.test(test) || rest.length > 0) throw notReadOnly(rest[0] ?? test);
  return [test, await listable(name, site)];
};

const grep = usage({
  flags: 'EFGHILabchilnoqsvwx',
  valued: 'ABCem',
  words: /^--(colou?r=\w+|count|ignore-case|line-number|invert-match|fixed-strings|extended-regexp)$/,
  script: /^/,
});

const vetGrep: Vet = (args, site) =>
  grep(args, site).catch((error: unknown) => {
    if (!args.some((word) => /^-\w*[rR]|^--recursive/.test(word))) throw error;
    throw new Error('grep would also search .git and ignored files. Use `git grep` or the Grep tool.');
  });

const headOrTail = usage({ flags: 'qv', valued: 'nc', words: /^(-\d+|--(lines|bytes)=[-+]?\d+)$/ });
const bare = usage({ maxOperands: 0 });

export const READ_ONLY = new Map<string, Vet>(
  Object.entries({
    cat: usage({ flags: 'AEbenstv' }),
    head: headOrTail,
    tail: headOrTail,
    wc: usage({ flags: 'Lclmw' }),
    nl: usage({ valued: 'bw' }),
    cut: usage({ flags: 's', valued: 'bcdf' }),
    sort: usage({ flags: 'Vbdfghnrsu', valued: 'kt' }),
    // A second operand is a file to write.
    uniq: usage({ flags: 'cdiu', maxOperands: 1 }),
    tr: usage({ flags: 'cds', operand: asText }),
    diff: usage({ flags: 'Bbiquw', valued: 'U' }),
    cmp: usage({ flags: 'ls' }),
    comm: usage({ flags: '123' }),
    sha256sum: usage({}),
    sed: usage({ flags: 'Enr', script: SED_SCRIPT }),
    jq: usage({ flags: 'MRSacejnrs', script: JQ_FILTER }),
    grep: vetGrep,
    ls: usage({ flags: '1AFRSadhlprt', operand: listable }),
    du: usage({ flags: 'achks', valued: 'd', operand: listable }),
    stat: usage({ operand: listable }),
    find: vetFind,
    test: vetTest,
    git: vetGit,
    printf: usage({ script: PRINTF_FORMAT, operand: asText }),
    basename: usage({ operand: asText }),
    dirname: usage({ operand: asText }),
    which: usage({ operand: asText }),
    date: usage({ flags: 'u', script: /^\+/, maxOperands: 0 }),
    uname: usage({ flags: 'amrs', maxOperands: 0 }),
    printenv: usage({ operand: asText }),
    ...Object.fromEntries(
      ['pwd', 'true', 'false', 'env', 'id', 'whoami', 'hostname'].map((name) => [name, bare]),
    ),
  }),
);
