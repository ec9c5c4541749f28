import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executes, openScene } from '../support/action-scene.js';
import { scratchDir } from '../support/scratch.js';

const ACTION_ONLY = {
  ACTIONS_RUNTIME_TOKEN: 'withheld-token',
  ACTIONS_RUNTIME_URL: 'withheld-runtime',
  ACTIONS_RESULTS_URL: 'withheld-results',
  ACTIONS_CACHE_URL: 'withheld-cache',
};

test.each(['github-actions', 'cli'])(
  "with `mode: %s`, only a step that asks gets the runner's token",
  async (mode) => {
    const OUT = scratchDir();
    const steps = {
      plain: executes('env > "$OUT/plain"'),
      template: executes(
        'echo "{{ env.ACTIONS_RUNTIME_URL }}${{ env.ACTIONS_RUNTIME_TOKEN }}" > "$OUT/template"',
      ),
      server: { type: 'mcp', command: 'sh', args: ['-c', `env > ${OUT}/server`], method: 'none' },
      asking: executes('env > "$OUT/asking"', {
        env: { ACTIONS_RUNTIME_TOKEN: '${{ env.ACTIONS_RUNTIME_TOKEN }}' },
      }),
    };
    const scene = await openScene({ config: { steps } });
    await scene.run({
      inputs: { mode },
      env: { ...ACTION_ONLY, OUT, ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'oidc-token' },
    });
    const written = (name) => readFileSync(join(OUT, name), 'utf8');

    expect(['plain', 'template', 'server'].map(written).join()).not.toMatch(/withheld|INPUT_GITHUB-TOKEN/);
    expect(written('plain')).toContain('ACTIONS_ID_TOKEN_REQUEST_TOKEN=oidc-token');
    expect(written('asking').match(/.*withheld.*/g)).toEqual(['ACTIONS_RUNTIME_TOKEN=withheld-token']);
  },
);
