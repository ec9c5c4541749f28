import { checkout } from '../support/action.js';
import { writeFiles } from '../support/scratch.js';
import { finding, isFinder, lenses, numbered, openPull, spotting } from './review-rig.js';

const notebook = (source, output) =>
  JSON.stringify(
    {
      cells: [
        { cell_type: 'code', outputs: [{ text: [output], png: 'A'.repeat(20_000) + output.length }], source },
      ],
      nbformat: 4,
    },
    null,
    1,
  );

test('a finding in a notebook lands on its JSON line, and the scan sees the outputs', async () => {
  const config = lenses(['quality'], {
    steps: {
      scan: {
        type: 'scan',
        group: 'review',
        patterns: [{ id: 'leak', regex: 'PRINTED', message: 'A leak.' }],
      },
    },
  });
  const after = notebook(['rows = []\n', 'print("a", rows[0])'], 'PRINTED');
  const rig = await openPull({
    config,
    base: {
      'a.ipynb': notebook(['rows = []'], ''),
      'CLAUDE.md': '@docs/rules.md',
      'docs/rules.md': 'Check every index.',
    },
    head: { 'a.ipynb': after },
    find: spotting(finding('a.ipynb', 1, 'print("a", rows[0])', { replacement: 'print("a", rows)' })),
  });
  const { requests, coverage, findings } = await rig.run();
  const { text } = requests.find(isFinder);
  expect(text).toContain('Check every index.');
  expect(text).not.toMatch(/PRINTED|AAAA/);
  expect(coverage).toEqual({ reviewed: ['a.ipynb'], unchanged: [], excluded: [], unreviewed: [] });
  expect(findings.map(({ message }) => message)).toContain('A leak.');
  const comment = rig.github.reviewComments.find(({ body }) => body.includes('suggestion'));
  expect(comment.line).toBe(after.split('\n').findIndex((line) => line.includes('rows[0]')) + 1);
  expect(comment.body).toContain('    "print(\\"a\\", rows)"\n');
});

test('the push after a review of 2,000 files reads one file', async () => {
  const head = Object.fromEntries(numbered(2000, (n) => [`src/${n}.js`, `run(${n});\n`]));
  const rig = await openPull({
    config: lenses(['a', 'b', 'c', 'd'], { limits: { max_tokens: 10_000_000 } }),
    head,
  });
  expect((await rig.run()).sent).toHaveLength(2000);
  expect(rig.comment().body).toMatch(/Looks good[^]*<\/sub>$/);
  expect((await rig.push({ 'src/7.js': 'stop();\n' })).sent).toEqual(['src/7.js']);
}, 120_000);

test('a lens reads the base version, and a dependency in the checkout', async () => {
  const toolCalls = [
    { name: 'Read', args: { file_path: 'a.js', version: 'base' } },
    { name: 'Read', args: { file_path: 'node_modules/pad/index.js' } },
  ];
  const rig = await openPull({
    base: { 'a.js': 'before();\n', '.gitignore': 'node_modules\n' },
    head: { 'a.js': 'after();\n' },
    find: ({ toolResults }) => (toolResults.length > 0 ? [] : { toolCalls }),
  });
  const workspace = checkout(rig.github, rig.pull);
  writeFiles(workspace, { 'node_modules/pad/index.js': 'pad();\n' });
  const { requests } = await rig.run({ workspace });
  expect(requests.at(-1).toolResults.map(({ text }) => text)).toEqual(['1\tbefore();', '1\tpad();']);
});
