import { readPull } from '../../../src/github/pulls.js';
import { openGit } from '../../../src/lib/git/git.js';
import { openCodeIndex } from '../../../src/review/code/code-index.js';
import { openChange } from '../../../src/review/input/change.js';
import { connect } from '../../support/github/connect.js';
import { startGitHub } from '../../support/github/server.js';
import { checkout } from '../../support/github/workspaces.js';
import { cleanEnv, scratchRepo } from '../../support/scratch.js';
import { range, sitesIn } from './rig.js';

const COUNT = 35;
const library = (value) =>
  Object.fromEntries(
    range(10, 9 + COUNT).map((n) => [
      `src/lib${n}.js`,
      `export function load${n}All() {\n${'  step();\n'.repeat(9)}  return ${value};\n}\n`,
    ]),
  );
const caller = (n, folder) => `import { load${n}All } from '${folder}/lib${n}.js';\nload${n}All();\n`;

let github, pull;
beforeAll(async () => {
  const repo = scratchRepo({
    ...library(1),
    'src/near.js': caller(44, '.'),
    'app/far.js': caller(10, '../src'),
  });
  repo.git('checkout', '-q', '-b', 'topic');
  repo.commit(library(2));
  github = await startGitHub({ root: repo.root });
  pull = github.openPull({ head: 'topic' });
});
afterAll(() => github.close());

async function contextWith(git) {
  const { pr, head, base } = await readPull(
    { client: connect(github).client, git, env: cleanEnv },
    pull.number,
  );
  // A review has read this before it opens the index.
  await base.read('.gitattributes');
  const before = github.requests.length;
  const index = openCodeIndex(openChange(pr.files, head), base, pr.files);
  await index.dependencies();
  const { rows, callSites } = await index.contextFor(pr.files, 20_000);
  return { functions: rows.size, sites: sitesIn(callSites), requests: github.requests.length - before };
}

test('a shallow checkout of the merge commit needs no request', async () => {
  const root = checkout(github, pull);
  expect(await contextWith(openGit(root, cleanEnv))).toEqual({
    functions: COUNT,
    sites: ['load10All app/far.js', 'load44All src/near.js'],
    requests: 0,
  });
});

test('without a checkout it reads 30 changed files and their neighbours, and the patches of the rest', async () => {
  expect(await contextWith(undefined)).toEqual({
    functions: 30,
    sites: ['load44All src/near.js'],
    requests: 32,
  });
});
