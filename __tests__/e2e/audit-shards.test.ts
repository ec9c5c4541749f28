import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executes, manyFiles } from '../support/action-scene.js';
import { visor } from '../support/cli.js';
import { scratchDir, scratchRepo, writeFiles } from '../support/scratch.js';
import { DEBUGGING, extending, GUESSING, LEAKING, openAudit, readJson, startAuditor } from './audit-rig.js';

const wholeTree = executes('echo "src/file0.js:1: Too plain."', {
  on: ['schedule'],
  output_format: 'lines',
  filter_mode: 'nofilter',
});
const FILES = {
  ...manyFiles(12, (index) => (index % 2 ? DEBUGGING : GUESSING)),
  'db.js': LEAKING,
  ...extending({ steps: { lint: wholeTree } }),
};

test('in the Action, three shards merged are one audit, and one that is missing or broken fixes nothing', async () => {
  const scene = await openAudit(FILES);
  const { env } = await startAuditor();
  const inputs = { 'sarif-file': 'visor.sarif' };
  const whole = await scene.audit({ env, inputs: { ...inputs, 'dry-run': true } });
  const folder = scratchDir();
  let shardsCost = 0;
  async function runShard(index, variables = env) {
    const { outputs, summary } = await scene.audit({ env: variables, inputs: { shard: `${index}/3` } });
    expect(summary).toContain(`files of shard ${index}/3`);
    shardsCost += Number(outputs['cost-usd']);
    writeFiles(folder, { [`shard-${index}/report.json`]: readFileSync(outputs['report-file']) });
  }
  const merge = () => scene.audit({ inputs: { ...inputs, 'merge-reports': folder } });

  for (const index of [1, 2, 3]) await runShard(index);
  expect(scene.writes()).toEqual([]);
  const merged = await merge();
  expect(merged.outputs['total-issues']).toBe('14');
  expect(shardsCost).toBeGreaterThan(0);
  expect(Number(merged.outputs['cost-usd'])).toBeCloseTo(shardsCost, 8);
  expect(readJson(merged.outputs['report-file']).findings).toEqual(
    readJson(whole.outputs['report-file']).findings,
  );
  expect(readJson(merged.workspace, 'visor.sarif')).toEqual(readJson(whole.workspace, 'visor.sarif'));
  expect(scene.issue().body).toContain('Audited all 15 files.');

  writeFiles(folder, { 'shard-2/report.json': null });
  await merge();
  expect(scene.issue().body).toMatch(/Incomplete audit.*\(0 new, 0 fixed\)[^]*`shard 2\/3`/);

  await runShard(2, (await startAuditor(() => ({ status: 400 }))).env);
  await merge();
  expect(scene.issue().body).toMatch(/Incomplete audit.*\(0 new, 0 fixed\)/);
});

test('`visor merge` gives what `visor audit` does', async () => {
  const { root: cwd } = scratchRepo(FILES);
  const { env } = await startAuditor();
  const folder = scratchDir();
  for (const index of [1, 2, 3]) {
    const shard = await visor(['audit', '--shard', `${index}/3`], { cwd, env });
    expect(shard.exitCode).toBe(0);
    writeFiles(folder, { [`${index}.json`]: shard.stdout });
  }
  const whole = await visor(['audit', '-o', 'sarif'], { cwd, env });
  expect(JSON.parse(whole.stdout).runs[0].results).toHaveLength(14);
  expect(await visor(['merge', folder, '-o', 'sarif'], { cwd })).toMatchObject({
    stdout: whole.stdout,
    exitCode: whole.exitCode,
  });
});

test('a damaged report is a missing one, and a foreign one is refused', async () => {
  const repo = scratchRepo(manyFiles(6));
  const folder = scratchDir();
  const run = (...args) => visor(args, { cwd: repo.root });
  const shard = (part, name) => run('audit', '--shard', part, '--report-file', join(folder, name));
  const failure = (stream, text) => ({ exitCode: 1, [stream]: expect.stringContaining(text) });

  expect(await run('audit', '--shard', '3/2')).toMatchObject(failure('stderr', '"3/2" is no shard'));
  expect(await run('merge', folder)).toMatchObject(failure('stderr', "no shard's report"));
  await shard('1/2', 'first.json');
  await shard('2/2', 'second.json');
  const report = readJson(folder, 'second.json');
  report.forMerge.result.steps = [null];
  writeFiles(folder, { 'second.json': JSON.stringify(report), 'cut.json': '{"format":' });
  const damaged = await run('merge', folder);
  expect(damaged).toMatchObject(failure('stderr', 'second.json is damaged'));
  expect(damaged.stdout).toMatch(/shard 2\/2: Its report is missing[^]*Incomplete/);

  repo.commit({ 'later.js': '' });
  await shard('2/2', 'second.json');
  expect(await run('merge', folder)).toMatchObject(failure('stderr', 'of different audits'));
});
