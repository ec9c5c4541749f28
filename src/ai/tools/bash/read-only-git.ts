import { relative } from 'node:path';
import { findGitRoot } from '../../../lib/git/git.js';
import { locate } from '../disk-places.js';
import { notReadOnly, type Site, type Vet } from './arguments.js';

/** Each is a regular expression for one whole word. Git accepts abbreviations, which none of these match. */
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

export const vetGit: Vet = async (args, site) => {
  let { cwd } = site;
  const rest = [...args];
  while (rest[0] === '-C' || rest[0] === '--no-pager') {
    if (rest.shift() === '-C') cwd = (await locate(site.reach, rest.shift() ?? '', cwd)).absolute;
  }
  const [subcommand = '', ...words] = rest;
  const known = SUBCOMMANDS.get(subcommand);
  // An option can take `--` for its value, so what follows that is checked too.
  const refused = known ? words.find((word) => word.startsWith('-') && !known.test(word)) : subcommand;
  if (refused !== undefined) throw notReadOnly(refused);

  const operands = words.filter((word) => !word.startsWith('-'));
  const lists = /^(-l|--list|--contains|--(no-)?merged|--points-at)$/;
  const firstOperand = words.findIndex((word) => word === '--' || !word.startsWith('-'));
  const isListing = firstOperand < 0 || words.slice(0, firstOperand).some((word) => lists.test(word));
  if (['branch', 'tag'].includes(subcommand) && !isListing) throw notReadOnly(`${subcommand} ${operands[0]}`);

  const root = await repositoryAt({ ...site, cwd });
  // Given a path outside its repository, `git diff` compares plain files, ignored ones included.
  const outside = subcommand !== 'grep' && operands.find((word) => /^\/|(^|\/)\.\.(\/|$)/.test(word));
  if (outside) throw new Error(`Give ${outside} as a path below the folder where git runs.`);
  // Left to search, git would take a committed folder that looks like a repository for one, and obey its settings.
  const up = relative(cwd, root) || '.';
  return [
    ...['-C', `./${relative(site.cwd, cwd)}`, `--git-dir=${up}/.git`, `--work-tree=${up}`],
    ...['--no-pager', '--no-optional-locks', '-c', 'core.fsmonitor=false', ...rest],
  ];
};

async function repositoryAt({ reach, cwd }: Site): Promise<string> {
  const { folder } = await locate(reach, cwd);
  if (!folder.git || findGitRoot(cwd) !== folder.path) throw new Error('git can only be used in a checkout.');
  return folder.path;
}
