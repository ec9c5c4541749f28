import { noise } from '../review/scan-rig.js';
import { openScene, REPO } from '../support/action-scene.js';

const ROUTE = `GET ${REPO}/dependency-graph/compare/{range}`;
const manifest = (dependencies) => ({ 'package.json': `${JSON.stringify({ dependencies }, null, 2)}\n` });

const dependency = (name, version, severity, fields = {}) => ({
  change_type: 'added',
  manifest: 'package.json',
  ecosystem: 'npm',
  name,
  version,
  package_url: `pkg:npm/${name}@${version}`,
  license: 'MIT',
  source_repository_url: null,
  scope: 'runtime',
  vulnerabilities: [
    {
      severity,
      advisory_ghsa_id: `GHSA-${name}`,
      advisory_summary: `Code injection in ${name}`,
      advisory_url: `https://github.com/advisories/GHSA-${name}`,
    },
  ],
  ...fields,
});
const CRITICAL = [dependency('pad', '1.0.0', 'critical')];

const open = (
  dependencyChanges,
  { change = manifest({ pad: '1.0.0' }), step = {}, steps = undefined } = {},
) =>
  openScene({
    base: manifest({}),
    change,
    hub: { dependencyChanges },
    config: {
      fail_if: 'criticalIssues > 0 || errorIssues > 0',
      steps: steps ?? { scan: { type: 'scan', group: 'review', on: ['pr_opened', 'pr_updated'], ...step } },
    },
  });
const conclusions = (scene) => [...new Set(Object.values(scene.checks()))];

test('warns on the line that adds a vulnerable dependency, but not of an advisory that was there', async () => {
  const scene = await open(
    [
      ...Array.from({ length: 30 }, (_, at) => dependency(`safe${at}`, '1.0.0', '', { vulnerabilities: [] })),
      dependency('pad', '1.0.0', 'high'),
      dependency('pad', '1.0.0', 'high', { manifest: 'yarn.lock' }),
      dependency('old', '2.0.1', 'critical'),
      dependency('old', '2.0.0', 'critical', { change_type: 'removed' }),
    ],
    {
      change: {
        ...manifest({ '@types/pad': '1.0.0', pad: '1.0.0', old: '2.0.1' }),
        'yarn.lock': 'pad@1.0.0:\n  version "1.0.0"\n',
      },
    },
  );
  await scene.run();
  expect(scene.github.reviewComments).toMatchObject([
    { path: 'package.json', line: 4, body: expect.stringContaining('GHSA-pad, high') },
  ]);
  expect(conclusions(scene)).toEqual(['success']);
});

test.each([403, 404])('is skipped quietly when GitHub answers %d', async (status) => {
  const scene = await open(CRITICAL);
  const fault = scene.github.fault({ match: ROUTE, status });
  await scene.run();
  expect(fault.hits).toBe(1);
  expect(conclusions(scene)).toEqual(['success']);
  expect(JSON.stringify(scene.github.comments)).not.toMatch(/vulnerab/);
});

test.each([
  ['no manifest changed', { change: { 'a.js': 'go();\n' } }],
  ['the rule is off', { step: { rules: { 'vulnerable-dependency': false } } }],
  ['the manifest is excluded', { step: { exclude: 'package.json' } }],
])('does not ask when %s', async (_, options) => {
  const scene = await open(CRITICAL, options);
  await scene.run();
  expect(scene.github.requestsTo(ROUTE)).toEqual([]);
  expect(conclusions(scene)).toEqual(['success']);
});

test.each([
  ['a step', undefined],
  [
    'a nested workflow',
    { review: { type: 'workflow', workflow: 'code-review', on: ['pr_opened', 'pr_updated'] } },
  ],
])('a critical advisory from %s blocks until GitHub says that it is gone', async (_, steps) => {
  const scene = await open(CRITICAL, { steps });
  const pushAndRun = (files) => (scene.push(files), scene.run({ action: 'synchronize' }));
  const fixed = () => scene.github.reviewComments.map(({ body }) => body.includes('**Fixed**'));
  await scene.run();
  expect(conclusions(scene)).toEqual(['failure']);

  for (const version of ['1.0.0', '1.0.1']) {
    scene.github.fault({ match: ROUTE, status: 503 });
    await pushAndRun(manifest({ first: '3.0.0', pad: version }));
    expect(conclusions(scene)).toEqual(['failure']);
    expect(fixed()).toEqual([false]);
    expect(scene.comment()).toContain('not checked for known vulnerabilities');
  }

  scene.github.fault({ match: ROUTE, status: 403 });
  await pushAndRun({ 'b.js': 'go();\n' });
  expect([conclusions(scene), fixed()]).toEqual([['failure'], [false]]);

  scene.github.dependencyChanges = [];
  await pushAndRun({ 'a.js': 'go();\n' });
  expect(conclusions(scene)).not.toContain('failure');
  expect(fixed()).toEqual([true]);
});

test('`exclude` lets a key in test data pass', async () => {
  const change = { 'testdata/key.txt': `ghp_${noise(36)}\n`, 'a.js': 'debugger;\n' };
  const scene = await open(undefined, { change, step: { exclude: ['testdata/'] } });
  await scene.run();
  expect(scene.github.reviewComments.map(({ path }) => path)).toEqual(['a.js']);
});
