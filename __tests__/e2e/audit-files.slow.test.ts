import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { configFile, manyFiles } from '../support/action-scene.js';
import { emptyWorkspace } from '../support/action.js';
import { PROJECT_ROOT, visor } from '../support/cli.js';
import { scratchDir, scratchRepo } from '../support/scratch.js';
import { DEBUGGING, extending, filesShown, openAudit, readJson, startAuditor } from './audit-rig.js';

async function audit(cwd, env) {
  const report = join(scratchDir(), 'report.json');
  return { ...(await visor(['audit', '--report-file', report], { cwd, env })), ...readJson(report) };
}

const namesOf = (notes) => notes.map(({ file }) => file);

test('every tracked file is reviewed or named, and no other', async () => {
  const huge = 'a line\n'.repeat(1_600_000);
  const repo = scratchRepo({
    ...extending({ review: { exclude: ['*.csv'] } }),
    'src/naïve "name".js': DEBUGGING,
    'deleted.js': DEBUGGING,
    'sparse.js': DEBUGGING,
    'empty.js': '',
    'data.dat': 'a\0\0b',
    'film.mp4': huge,
    'table.csv': huge,
    'huge.js': huge,
  });
  symlinkSync('src/naïve "name".js', join(repo.root, 'link.js'));
  symlinkSync(join(scratchDir({ 'outside.js': DEBUGGING }), 'outside.js'), join(repo.root, 'outside.js'));
  repo.git('update-index', '--add', '--cacheinfo', `160000,${repo.commit()},module`);
  repo.git('update-index', '--skip-worktree', 'sparse.js');
  repo.write({
    'module/inner.js': DEBUGGING,
    'untracked.js': DEBUGGING,
    'deleted.js': null,
    'sparse.js': null,
  });

  const { env } = await startAuditor();
  const { findings, coverage, verdict, stdout } = await audit(join(repo.root, 'src'), env);
  expect(namesOf(findings)).toEqual(['src/naïve "name".js']);
  expect(coverage.reviewed.toSorted()).toEqual([
    '.visor.yaml',
    'empty.js',
    'link.js',
    'module',
    'outside.js',
    'src/naïve "name".js',
  ]);
  expect(namesOf(coverage.excluded).sort()).toEqual(['data.dat', 'film.mp4', 'table.csv']);
  expect(namesOf(coverage.unreviewed).sort()).toEqual(['huge.js', 'sparse.js']);
  expect(verdict).toBe('incomplete');
  expect(stdout).toContain('over 10 MiB, or not checked out');
});

test('the riskiest and newest files come first, and a small budget names the rest', async () => {
  const text = 'export const value = compute(1, 2, 3);\n'.repeat(100);
  const repo = scratchRepo({
    ...extending({
      limits: { max_tokens: 15_000 },
      review: { max_bundle_tokens: 4000 },
      max_ai_concurrency: 1,
    }),
    ...manyFiles(20, () => text),
    'docs/auth.md': text,
    'src/session.js': text,
  });
  repo.commit({ 'src/file9.js': `${text}\n` });
  const model = await startAuditor();
  const { coverage, verdict, stdout } = await audit(repo.root, model.env);
  expect(namesOf(model.requests.flatMap(filesShown)).slice(0, 2)).toEqual(['src/session.js', 'src/file9.js']);
  expect(namesOf(coverage.unreviewed)).toContain('docs/auth.md');
  expect(coverage.reviewed.length + coverage.unreviewed.length).toBe(23);
  expect(verdict).toBe('incomplete');
  expect(stdout).toMatch(/limits\.max_tokens.*docs\/auth\.md/);
});

test('with no checkout, the Action reads what its requests allow and names the rest', async () => {
  const scene = await openAudit({ ...manyFiles(120), 'src/auth.js': DEBUGGING });
  symlinkSync('src/auth.js', join(scene.repo.root, 'login.js'));
  scene.repo.commit();
  const { outputs, summary } = await scene.audit({ workspace: emptyWorkspace(scene.github) });
  expect(outputs).toMatchObject({ verdict: 'incomplete', 'total-issues': '1' });
  expect(summary).toContain('No model read the 123 files (22 not reviewed).');
  expect(scene.issue().body).toContain('not checked out');
});

test('a config with no step for schedules is an error', async () => {
  const cwd = scratchDir(configFile({ steps: { scan: { type: 'scan', on: ['pr_opened'] } } }));
  expect(await visor(['audit'], { cwd })).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('No step runs on `schedule`'),
  });
});

test("Visor's own repository raises no alarm", async () => {
  expect(await audit(PROJECT_ROOT)).toMatchObject({ findings: [], verdict: 'checks-only', exitCode: 0 });
});
