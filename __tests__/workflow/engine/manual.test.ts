import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { PROJECT_ROOT } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';

test.each(['routing', 'steps', 'templates'])('the examples in docs/%s.md are valid', async (page) => {
  const text = readFileSync(join(PROJECT_ROOT, `docs/${page}.md`), 'utf8');
  const examples = [...text.matchAll(/```yaml\n(?:# (\S+)\n)?([^]*?)```/g)];
  const files = Object.fromEntries(examples.map(([, name, yaml], index) => [name ?? `${index}.yaml`, yaml]));
  const project = diskProject(scratchDir(files));
  expect(examples).not.toEqual([]);
  for (const name of Object.keys(files)) expect((await readConfig(name, { project })).warnings).toEqual([]);
});
