import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT, runConfig, visor } from '../../../support/cli.js';
import { startAgent } from './agent.js';
import { api, json } from './rig.js';

const read = (name) => readFileSync(join(PROJECT_ROOT, 'examples/openapi-tool', name), 'utf8');

test('the OpenAPI example is valid, and asks its API', async () => {
  const incidents = [{ id: 'INC-7', title: 'Card payments fail' }];
  const { url, requests } = await api((response) => json(response, incidents));
  const { exitCode, steps, cwd } = await runConfig(read('visor.yaml'), {
    bundle: true,
    files: { 'openapi.yaml': read('openapi.yaml') },
    env: { STATUS_API_URL: url, STATUS_API_TOKEN: 'example-token' },
  });
  expect(requests).toMatchObject([
    { target: '/services/checkout/incidents?state=open', headers: { authorization: 'Bearer example-token' } },
  ]);
  expect(JSON.stringify(steps.incidents)).toContain('INC-7: Card payments fail');
  expect(exitCode).toBe(1);
  const validation = await visor(['validate'], { cwd });
  expect([validation.exitCode, validation.stdout + validation.stderr]).toEqual([
    0,
    expect.not.stringContaining('warning'),
  ]);
});

test('the bundle speaks A2A', async () => {
  const { url } = await startAgent(({ say }) => say('Hello from the agent'));
  const { exitCode, stdout } = await runConfig(
    {
      steps: { ask: { type: 'a2a', agent_url: url, message: 'Hi' } },
    },
    { bundle: true },
  );
  expect([exitCode, stdout]).toEqual([0, expect.stringContaining('Hello from the agent')]);
});
