import { checkout, pullRequestEvent, runAction } from '../__tests__/support/action.ts';
import { startGitHub } from '../__tests__/support/github/server.ts';
import { startModelServer } from '../__tests__/support/model-server.ts';
import { CLI, node, probeEnv, repositoryOf, timed, writeFiles } from './measure.js';

export const source = (file, lines, from = 0) =>
  Array.from(
    { length: lines },
    (_, n) => `export const total${file}x${from + n} = (order) => order.items.length * ${n};\n`,
  ).join('');

/** A repository whose branch `topic` adds 40 lines to each of `count` files. */
function repository(count) {
  const files = (text) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`src/part${n % 30}/file${n}.js`, text(n)]));
  const { root, git } = repositoryOf(files((n) => source(n, 20)));
  git('checkout', '-q', '-b', 'topic');
  writeFiles(
    root,
    files((n) => source(n, 20) + source(n, 40, 20)),
  );
  git('commit', '-q', '-a', '-m', 'Add totals');
  return root;
}

const FINDING = {
  file: 'src/part1/file1.js',
  line: 21,
  quote: 'export const total1x20 = (order) => order.items.length * 0;',
  ruleId: 'logic/always-zero',
  message: 'Every order gets a total of zero.',
  severity: 'warning',
};

function instantReply({ schema, prompt }) {
  if (schema.properties.verdicts)
    return { json: { verdicts: [{ id: 1, evidence: 'Line 21.', verdict: 'stands' }] } };
  if (schema.properties.issues) return { json: { issues: prompt.includes('correctness') ? [FINDING] : [] } };
  return { json: { text: 'Adds totals.', tags: { label: 'feature', 'review-effort': 2 } } };
}

async function pullRequest() {
  const root = repository(20);
  const model = await startModelServer('anthropic', instantReply);
  return Object.assign(
    async () => {
      const github = await startGitHub({ root });
      const pull = github.openPull({ head: 'topic' });
      const job = {
        bundle: true,
        github,
        event: pullRequestEvent(github, pull),
        workspace: checkout(github, pull),
      };
      // The loopback GitHub asks git on first use, which the real one does not make a run wait for.
      await runAction({ ...job, inputs: { 'dry-run': 'true' }, env: model.env });
      const before = github.requests.length;
      model.requests.length = 0;
      const sample = await timed(() => runAction({ ...job, env: { ...probeEnv, ...model.env } }));
      if (sample.result.outputs.verdict !== 'looks-good') throw new Error(sample.result.stdout);
      const figures = { requests: github.requests.length - before };
      await github.close();
      return { ...sample, ...figures };
    },
    { close: () => model.close() },
  );
}

function planAndScan(count) {
  const root = repository(count);
  return () => node([CLI, 'review', '--ai-provider', 'mock', '--output', 'json'], root);
}

export const REVIEW_CASES = [
  {
    name: 'the Action, 20 files, instant model',
    times: 20,
    mib: 140,
    requests: 35,
    prepare: pullRequest,
  },
  { name: 'plan and scan 300 files', prepare: () => planAndScan(300) },
  {
    name: 'plan and scan 3,000 files',
    tenfoldOf: 'plan and scan 300 files',
    prepare: () => planAndScan(3000),
  },
];
