// node context-probe.js <commit|working> <context|dependencies>: builds the code index for the last commit here.
import { register } from 'node:module';

register('../__tests__/support/typescript-hooks.js', import.meta.url);
const { diffCommits, openGit } = await import('../src/lib/git/git.ts');
const { commitTree, workingTree } = await import('../src/lib/git/trees.ts');
const { openCodeIndex } = await import('../src/review/code/code-index.ts');
const { openChange } = await import('../src/review/input/change.ts');

const [tree, task] = process.argv.slice(2);
const git = openGit(process.cwd(), process.env);
const files = await diffCommits(git, 'HEAD^', 'HEAD');

const started = performance.now();
const head = tree === 'commit' ? commitTree(git, 'HEAD') : workingTree(git.root, git);
const index = openCodeIndex(openChange(files, head), commitTree(git, 'HEAD^'), files);
if (task === 'context') {
  const { rows, callSites } = await index.contextFor(files, 20_000);
  if (rows.size < files.length || !callSites) throw new Error('The context lacks functions or call sites.');
} else if ([...(await index.dependencies()).values()].flat().length < files.length - 1) {
  throw new Error('Some dependencies are missing.');
}
console.log(performance.now() - started);
