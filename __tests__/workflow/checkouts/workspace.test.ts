import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runConfig } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { play } from '../engine/rig.js';

const steps = (exec) => ({ a: { type: 'command', exec } });

function dirtyRepo() {
  const repo = scratchRepo({ note: 'committed', 'sub/inner': '' });
  repo.write({ note: 'uncommitted' });
  return repo;
}

test('by default steps run in place, and no folder is made', async () => {
  const [{ root }, base] = [dirtyRepo(), scratchDir()];
  const { outputs } = await play(
    {
      steps: steps(
        'echo $(cat note) $VISOR_WORKSPACE_MAIN_PROJECT $VISOR_ORIGINAL_WORKDIR $(ls $VISOR_WORKSPACE_PATH)',
      ),
    },
    { cwd: root, env: { VISOR_WORKSPACE_PATH: base } },
  );
  expect(outputs.a).toBe(`uncommitted ${root} ${root}`);
});

test('isolated steps get HEAD with its branches, and leave nothing behind', async () => {
  const [repo, base] = [dirtyRepo(), scratchDir()];
  const { outputs } = await play(
    {
      workspace: { enabled: true, base_path: join(base, 'deep/er'), name: 'run', main_project_name: 'app' },
      memory: { storage: 'file', file: 'memory.json' },
      steps: {
        ...steps(
          'echo $(cat note) $PWD $(git log --format=%s main) $(git status -s); echo x > note; git branch new',
        ),
        remember: { type: 'memory', operation: 'set', key: 'k', value: 1 },
      },
    },
    { cwd: repo.root },
  );
  expect(outputs.a).toBe(`committed ${base}/deep/er/run/app Start`);
  expect(readFileSync(join(repo.root, 'note'), 'utf8')).toBe('uncommitted');
  expect(existsSync(join(repo.root, 'memory.json'))).toBe(true);
  expect(repo.git('branch')).toBe('* main\n');
  expect(readdirSync(base)).toEqual([]);
});

test('a run from a subfolder starts in that folder of the copy', async () => {
  const env = { VISOR_WORKSPACE_ENABLED: 'true', VISOR_WORKSPACE_PATH: scratchDir() };
  const { outputs } = await play({ steps: steps('ls') }, { cwd: join(dirtyRepo().root, 'sub'), env });
  expect(outputs.a).toBe('inner');
});

test('a folder that is no repository is copied', async () => {
  const { outputs, cwd } = await play(
    { workspace: { enabled: true, base_path: 'runs' }, steps: steps('cat note; rm note') },
    { files: { note: 'plain' } },
  );
  expect([outputs.a, readdirSync(cwd).sort()]).toEqual(['plain', ['note', 'visor.yaml']]);
});

test('what was in the workspace before is neither used nor removed', async () => {
  const base = scratchDir({ 'run/app/note': 'mine' });
  const workspace = { enabled: true, base_path: base, name: 'run', main_project_name: 'app' };
  const { outputs } = await play({ workspace, steps: steps('cat note') }, { cwd: dirtyRepo().root });
  expect(outputs.a).toBe('committed');
  expect(readdirSync(base, { recursive: true }).sort()).toEqual(['run', 'run/app', 'run/app/note']);
});

test('a name cannot be a path', async () => {
  await expect(play({ workspace: { name: '..' }, steps: steps('true') })).rejects.toThrow('not a path');
});

test('the flags ask for a workspace, which a later run takes up again', async () => {
  const repo = dirtyRepo();
  const args = [
    '--keep-workspace',
    '--workspace-here',
    '--workspace-name',
    'run',
    '--workspace-project-name',
    'app',
  ];
  const again = () => runConfig({ steps: steps('cat note >> seen') }, { cwd: repo.root, args });
  const copy = join(repo.root, '.visor/workspaces/run/app');
  expect((await again()).stderr).toContain('The workspace is kept at');
  repo.git('commit', '-qam', 'More');
  await again();
  expect(readFileSync(join(copy, 'seen'), 'utf8')).toBe('committeduncommitted');
});
