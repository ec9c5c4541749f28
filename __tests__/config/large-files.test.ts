import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { renderText } from '../../src/config/lang/templates.js';
import { readConfig } from '../../src/config/load.js';
import { diskProject, readFirstExisting, treeProject } from '../../src/config/project.js';
import { openGit } from '../../src/lib/git/git.js';
import { commitTree } from '../../src/lib/git/trees.js';
import { cleanEnv, scratchDir, scratchRepo } from '../support/scratch.js';
import { scopeOf } from './lang/template-scope.js';

/** The file is sparse, and too large for Node to read at all, so only a check of its size can name the limit. */
function projectWithHuge(name) {
  const root = scratchDir({ [name]: '' });
  truncateSync(join(root, name), 3 * 2 ** 30);
  return diskProject(root);
}

test.each(['readfile', 'include'])('%s refuses a file by its size', async (tag) => {
  const project = projectWithHuge('huge.txt');
  const scope = { ...scopeOf({}), readFile: (path) => project.read(join(project.root, path)) };
  await expect(renderText(`{% ${tag} "huge.txt" %}`, scope)).rejects.toThrow(
    'huge.txt is larger than 100 MiB',
  );
});

test('a prompt that is too large is not taken for a missing file', async () => {
  const project = projectWithHuge('prompt.md');
  const folders = [project.root, join(project.root, 'other')];
  await expect(readFirstExisting(project, 'prompt.md', folders)).rejects.toThrow('larger than 100 MiB');
});

test('a config is refused by its size, on disk and in a commit', async () => {
  const repo = scratchRepo({ '.visor.yaml': Buffer.alloc(2 ** 23 + 1, '#') });
  const committed = treeProject(repo.root, commitTree(openGit(repo.root, cleanEnv), 'HEAD'));
  for (const project of [projectWithHuge('.visor.yaml'), committed])
    await expect(readConfig(undefined, { project })).rejects.toThrow(
      '.visor.yaml is larger than 8 MiB. Split',
    );
});
