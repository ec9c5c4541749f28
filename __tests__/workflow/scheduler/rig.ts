import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { createLog } from '../../../src/lib/util/log.js';
import { openStore } from '../../../src/workflow/store/open.js';
import { scratchDir } from '../../support/scratch.js';

const STEPS = {
  report: { type: 'noop' },
  deploy: { type: 'noop' },
  announce: { type: 'noop', depends_on: ['deploy'] },
};

/** A config with three steps and the imported workflow `digest`, and the file store beside it. */
export async function scheduling(scheduler = {}) {
  const cwd = scratchDir({
    '.visor.yaml': JSON.stringify({ version: '1.0', imports: ['./digest.yaml'], scheduler, steps: STEPS }),
    'digest.yaml': 'id: digest\nsteps:\n  gather: { type: noop }\n',
  });
  const { config } = await readConfig(undefined, { project: diskProject(cwd) });
  const store = await openStore(config.settings, { cwd, env: {}, log: createLog(() => undefined) });
  return { config, store };
}
