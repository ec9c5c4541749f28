import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { bashTool } from '../../../src/ai/tools/bash/bash.js';
import { openGit } from '../../../src/lib/git/git.js';
import { workingTree } from '../../../src/lib/git/trees.js';
import { runShell } from '../../../src/lib/os/process.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';

const outside = scratchDir({ note: 'private', 'inner/note': 'private' });
const { root, commit, write } = scratchRepo({
  'a.txt': 'pear\napple\npear\n',
  'src/b.txt': 'fig\n',
  "src/it's.txt": 'lime\n',
  'data.json': '{"env":{"n":3}}',
  'odd/-delete': '',
  '.gitignore': '.env\n',
  // Git would take this folder for a repository, and obey its settings.
  'bare/HEAD': 'ref: refs/heads/main\n',
  'bare/config': '[format]\npretty = format:obeyed\n',
  'bare/objects/keep': '',
  'bare/refs/keep': '',
});
symlinkSync(join(outside, 'note'), join(root, 'out'));
symlinkSync(join(outside, 'inner'), join(root, 'outdir'));
symlinkSync('.env', join(root, 'alias'));
symlinkSync('src/b.txt', join(root, 'near'));
commit({}, 'Links');
write({ '.env': 'private' });

function bash(command, rules = {}) {
  const git = openGit(root, cleanEnv);
  const tool = bashTool({
    rules: { allow: [], deny: [], ...rules },
    allowedPaths: { baseDir: root, folders: [{ path: root, git, tree: workingTree(root, git) }] },
    cwd: root,
    async run({ script, cwd }) {
      const { stdout, stderr, exitCode } = await runShell(script, {
        cwd,
        env: { ...cleanEnv, WORD: 'plum' },
      });
      return { stdout: String(stdout), stderr: String(stderr), exitCode };
    },
  });
  return tool.call({ command }, new AbortController().signal);
}

test.each([
  ['sort a.txt | uniq | head -n 1', 'apple'],
  ['cat src/*.txt', 'fig\nlime'],
  [`cat ${root}/near "src/it's.txt" 2>&1`, 'fig\nlime'],
  ['cd src && cat b.txt ../src/b.txt', 'fig\nfig'],
  ['grep -c pear < a.txt # a comment', '2'],
  ['grep -n -e "^a.*e$" a.txt', '2:apple'],
  ['grep /etc a.txt || echo none $?', 'none 1'],
  ["sed -n '2,2p' a.txt; sed 's/f/b/' src/b.txt\ntail -1 a.txt", 'apple\nbig\npear'],
  ['jq -r .env.n data.json 2>/dev/null || echo 3', '3'],
  ['echo "last: $(tail -n1 a.txt)" \'$(id)\' a\\;b', 'last: pear $(id) a;b'],
  [`echo $(echo '${outside}/*')`, `${outside}/*`],
  ["find src -type f -name 'b*'", 'src/b.txt'],
  ['ls -d s*/', 'src/'],
  ['test -f a.txt && printf "%s\\n" yes', 'yes'],
  ['git log --format=%s HEAD~1..HEAD', 'Links'],
  ['git -C src grep -n fig', 'b.txt:1:fig'],
  ['git show HEAD:src/b.txt && git status --short && git branch', 'fig\n* main'],
  ['cd bare && git log -1 --format=%s', 'Links'],
  ['false', '[exit code 1]'],
  ['true', '[no output]'],
])('reads with %s', async (command, output) => {
  expect(await bash(command)).toBe(output);
});

describe.each(
  Object.entries({
    'is not on a list': [
      'touch made',
      './cat a.txt',
      'constructor',
      'ls | tee made',
      'ls && touch made',
      'echo $(touch made)',
      'echo "$(ls; touch made)"',
      'ls\ntouch made',
      'env touch made',
      'ls; cd src',
    ],
    writes: [
      'echo x > made',
      'ls >> made',
      'ls &> made',
      'sort -o made a.txt',
      'sort -ro made a.txt',
      'sort --out=made a.txt',
      'uniq a.txt src/b.txt',
      'sed -i p a.txt',
      "sed 'w made' a.txt",
      "sed 's/a/b/w made' a.txt",
      'find . -fprint made',
      'cd odd && find *',
      'git diff --output=made',
      'git log -S -- --output=made',
      'git branch made',
      'git tag made',
      'git stash',
      'printf %n PATH',
    ],
    'runs a program': [
      "find . -exec true ';'",
      "sed 'e true' a.txt",
      'git -c core.pager=true log',
      'git grep -Otrue fig',
      'git diff --ext-diff',
      'sort --compress-program=true a.txt',
    ],
    'leaves the files that Read sees': [
      `cat ${outside}/note`,
      `cat < ${outside}/note`,
      `cat ${outside}/*`,
      `ls ${outside}`,
      `cd ${outside} && ls`,
      `git -C ${outside} log`,
      `cat $(echo ${outside}/note)`,
      'ls ..',
      'cat out',
      'cat outdir/../note',
      'cat absent/../out',
      'find outdir/',
      'cat alias',
      'cat .env',
      'cat .e*',
      'cat .git/HEAD',
      'cat .g*/HEAD',
      'ls .git',
      'ls /proc/self',
      'grep -r private .',
      'grep -f .env a.txt',
      'grep -e x .env',
      'diff . src',
      'git diff --no-index .env a.txt',
      `git diff .env ${outside}/note`,
      'git diff ../x/.env a.txt',
      'git blame --contents .env a.txt',
      'git grep --no-index private',
      'echo $WORD',
      'jq -n env',
      'printenv',
    ],
    'cannot be read with certainty': [
      'echo `true`',
      '(ls)',
      '{ ls; }',
      'ls &',
      'A=1 ls',
      '$WORD',
      'cat <<END\nx\nEND',
      'cat <(ls)',
      'echo $((1))',
      'echo ${WORD:-x}',
      "echo $'x'",
      'echo "open',
      "echo 'open",
      'ls |',
      'ls ;; ls',
      'ls ~',
      'for a in b; do ls; done',
      'ls >& made',
      'ls <> made',
    ],
  }),
)('refuses what %s', (_, commands) => {
  test.each(commands)('%s', async (command) => {
    await expect(bash(command)).rejects.toThrow(/refused|cannot be checked|outside the repository/);
    expect(existsSync(join(root, 'made'))).toBe(false);
  });
});

describe('rules', () => {
  test.each([
    ['expr 1 + 1', { allow: ['expr'] }, '2'],
    ['expr 1 + 1 | cat', { allow: ['expr:1:*'] }, '2'],
    ['expr a:b', { allow: ['expr a:b'] }, 'a:b'],
    ['expr "$WORD"', { allow: ['expr *'] }, 'plum'],
    ['printenv WORD', { allow: ['printenv'] }, 'plum'],
    ['printenv WORD', { disableDefaultDeny: true }, 'plum'],
    ['git log -1 --format=%s', { deny: ['git show'] }, 'Links'],
  ])('%s passes %j', async (command, rules, output) => {
    expect(await bash(command, rules)).toBe(output);
  });

  test.each([
    ['expr 1', { allow: ['expr'], deny: ['expr:*'] }, 'The config denies'],
    ['cat a.txt', { deny: ['cat'] }, 'The config denies'],
    ['/usr/bin/git -C src show', { allow: ['*'], deny: ['git show'] }, 'The config denies'],
    ['git $(echo show)', { allow: ['git'], deny: ['git show'] }, 'The config denies'],
    ['rm made', {}, 'built-in list'],
    ['rm made', { disableDefaultDeny: true }, 'No rule allows it'],
    ['ls', { disableDefaultAllow: true }, 'No rule allows it'],
    ['expr 2', { allow: ['expr 1', ''] }, 'No rule allows it'],
    ['expr a:b', { allow: ['expr a'] }, 'No rule allows it'],
    ['expr $(touch made)', { allow: ['expr'] }, '`touch` is refused'],
    [`expr 1 > ${outside}/made`, { allow: ['expr'] }, 'outside the repository'],
    ['true; cd src; cat .env', { allow: ['cd'] }, 'only at the start'],
  ])('%s fails %j', async (command, rules, reason) => {
    await expect(bash(command, rules)).rejects.toThrow(reason);
  });

  test('an allowed command may write into the repository', async () => {
    await bash('expr 7 > src/seven', { allow: ['expr'] });
    expect(readFileSync(join(root, 'src/seven'), 'utf8')).toBe('7\n');
  });
});
