import '@microsoft/jest-sarif';
import { createHash } from 'node:crypto';
import { brotliDecompressSync } from 'node:zlib';
import { configFile, executes, logs } from '../support/action-scene.js';
import { emptyWorkspace } from '../support/action.js';
import {
  DEBUGGING,
  extending,
  GUESSING,
  LEAKING,
  listedUnder,
  openAudit,
  PASSWORD,
  readJson,
  startAuditor,
  TRUSTING,
} from './audit-rig.js';

const stateOf = ({ body }) =>
  brotliDecompressSync(Buffer.from(/visor-state:1:(\S+)/.exec(body)[1], 'base64')).toString();

test('audits keep one issue, which closes when all is fixed and opens again', async () => {
  const scene = await openAudit({ 'a.js': DEBUGGING, 'b.js': DEBUGGING, 'total.js': GUESSING });
  const { env } = await startAuditor();
  const theirs = scene.github.openIssue({ body: '<!-- visor-audit -->\nMine.', labels: ['visor-audit'] });

  const first = await scene.audit({ env, inputs: { 'sarif-file': 'out/visor.sarif' } });
  expect(listedUnder(scene.issue(), 'New')).toEqual(['a.js:2', 'b.js:2', 'total.js:1']);
  expect(scene.github.labels[scene.issue().number]).toEqual(['visor-audit']);
  expect(first.outputs).toMatchObject({
    'total-issues': '3',
    'review-url': expect.stringMatching(/issues\/3$/),
  });
  expect(first.summary).toContain('Audited all 4 files.');
  expect(first.summary).not.toMatch(/change|pull request/i);
  const sarif = readJson(first.workspace, 'out/visor.sarif');
  expect(sarif).toBeValidSarifLog();
  expect(sarif.runs[0].results).toHaveLength(3);

  scene.repo.commit({ 'a.js': `// Moved down.\n${DEBUGGING}`, 'b.js': null, 'c.js': DEBUGGING });
  await scene.audit({ env, name: 'workflow_dispatch', workspace: emptyWorkspace(scene.github) });
  expect(listedUnder(scene.issue(), 'New')).toEqual(['c.js:2']);
  expect(listedUnder(scene.issue(), 'Still open')).toEqual(['a.js:3', 'total.js:1']);
  expect(listedUnder(scene.issue(), 'Fixed')).toEqual(['b.js:2']);

  scene.repo.commit({ 'a.js': '', 'c.js': `// visor-disable-file\n${DEBUGGING}`, 'total.js': '' });
  await scene.audit({ env });
  expect(scene.issue().state).toBe('closed');
  expect(listedUnder(scene.issue(), 'Fixed')).toEqual(['a.js:3', 'total.js:1']);

  scene.repo.commit({ 'a.js': DEBUGGING });
  await scene.audit();
  expect(scene.issue()).toMatchObject({ state: 'open', body: expect.stringContaining('(1 new, 0 fixed)') });
  expect(theirs).toMatchObject({ state: 'open', body: '<!-- visor-audit -->\nMine.' });
  expect(scene.github.unknownRoutes).toEqual([]);
});

test('a finding that nobody looked for is not fixed, be it listed or withheld', async () => {
  const scene = await openAudit({ 'old/total.js': GUESSING, 'old/admin.js': TRUSTING }, { private: false });
  const { env } = await startAuditor();
  const refusing = await startAuditor(() => ({ status: 400 }));
  const commit = scene.repo.git('rev-parse', 'HEAD').trim();
  await scene.audit({ env });

  for (const [config, variables] of [
    [{}, {}],
    [{}, refusing.env],
    [{ limits: { max_tokens: 10 } }, env],
    [{ review: { exclude: ['old/**'] } }, env],
    [{ review: { exclude: ['old/**'] } }, env],
  ]) {
    scene.repo.commit(extending(config));
    await scene.audit({ env: variables });
    expect(scene.issue()).toMatchObject({
      state: 'open',
      body: expect.stringContaining('2 warnings (0 new, 0 fixed)'),
    });
    expect(scene.issue().body).toContain(`/blob/${commit}/old/total.js#L1`);
  }
});

test('nor is one of a workflow whose model has lost its key', async () => {
  const steps = { review: { type: 'workflow', workflow: 'inner.yaml' } };
  const inner = {
    id: 'inner',
    name: 'Inner',
    steps: { scan: { type: 'scan' }, lens: { type: 'ai', schema: 'code-review', prompt: 'Look.' } },
  };
  const scene = await openAudit({
    ...configFile({ steps }),
    'inner.yaml': JSON.stringify(inner),
    'total.js': GUESSING,
    'a.js': DEBUGGING,
  });
  await scene.audit({ env: (await startAuditor()).env });
  await scene.audit();
  expect(listedUnder(scene.issue(), 'Still open')).toEqual(['a.js:2', 'total.js:1']);
});

test("a public repository's issue has only counts of security findings, in its state too", async () => {
  const scene = await openAudit(
    { 'db.js': LEAKING, 'admin.js': TRUSTING, 'a.js': DEBUGGING },
    { private: false },
  );
  const { env } = await startAuditor();
  const { summary, workspace } = await scene.audit({ env, inputs: { 'sarif-file': 'visor.sarif' } });
  const { body } = scene.issue();
  expect(body).toContain('2 security findings (1 critical, 1 warning) are not listed');
  expect(body).toContain('/security/code-scanning');
  expect(listedUnder(scene.issue(), 'New')).toEqual(['a.js:2']);
  expect(body + stateOf(scene.issue())).not.toMatch(/db\.js|admin|secret/);
  expect(stateOf(scene.issue()).match(/fingerprint/g)).toHaveLength(1);
  const sarif = JSON.stringify(readJson(workspace, 'visor.sarif'));
  expect(sarif).toContain('db.js');
  expect(summary + sarif).not.toContain(PASSWORD);

  scene.repo.commit({ 'db.js': null });
  await scene.audit({ env });
  expect(scene.issue().body).toContain('2 warnings (0 new, 1 fixed)');
});

test('findings that the state has no room for are called neither new nor fixed', async () => {
  const name = (index) => `src/${createHash('sha256').update(`${index}`).digest('hex')}.js`;
  const files = Array.from({ length: 30 }, (_, index) => [name(index), 'debugger;\n'.repeat(100)]);
  const scene = await openAudit(Object.fromEntries(files));
  await scene.audit();
  expect(scene.issue().body).toContain('3,000 warnings (3,000 new, 0 fixed)');

  scene.repo.commit({ 'db.js': LEAKING });
  await scene.audit();
  expect(scene.issue().body).toContain('1 critical, 3,000 warnings (1 new, 0 fixed)');
  expect(scene.issue().body).toContain('more than this issue can remember');
});

test('scheduled work opens an issue only for findings, and closes only its own', async () => {
  const listing = (issues) =>
    configFile({ steps: { check: executes(`echo '${JSON.stringify({ issues })}'`) } });
  const scene = await openAudit(configFile({ steps: { chore: logs('Tidied up.') } }));
  const { summary } = await scene.audit();
  expect(summary).toMatch(/^### Visor\n[^]*Tidied up/);
  expect(scene.writes()).toEqual([]);

  scene.repo.commit(listing([{ file: 'src/cart.js', line: 1, message: 'Too old.', severity: 'warning' }]));
  await scene.audit();
  scene.repo.commit(configFile({ steps: { other: { type: 'scan' } } }));
  await scene.audit();
  expect(scene.issue().state).toBe('open');
  scene.repo.commit(listing([]));
  await scene.audit();
  expect(scene.issue().state).toBe('closed');
});
