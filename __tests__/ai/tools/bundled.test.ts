import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { PROJECT_ROOT, runConfig, startVisor, visor } from '../../support/cli.js';
import { noted, sendJson, serve, serveMcp, standIn, survivors } from '../../support/mcp/rig.js';
import { inTurn, startModelServer } from '../../support/model-server.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

const text = (value) => ({ content: [{ type: 'text', text: JSON.stringify(value) }] });

test('both SDKs work in the bundle, and print nothing', async () => {
  const remote = await serveMcp();
  const api = await serve(({ url }, response) => {
    const template = { call_template_type: 'http', url: `${api.url}/ping` };
    sendJson(
      response,
      url === '/ping' ? { text: 'pong' } : { tools: [{ name: 'ping', tool_call_template: template }] },
    );
  });
  const echo = { type: 'mcp', method: 'echo', methodArgs: { text: 'hello' } };
  const { steps, exitCode, stderr } = await runConfig(
    {
      steps: {
        stdio: { ...echo, ...standIn('noisy') },
        http: { ...echo, url: remote.url },
        utcp: { type: 'utcp', manual: api.url, method: 'ping' },
      },
    },
    { bundle: true },
  );
  expect(exitCode).toBe(0);
  expect([steps.stdio, steps.http, steps.utcp].map(({ output }) => output.text)).toEqual([
    'hello',
    'hello',
    'pong',
  ]);
  expect(stderr).not.toMatch(/Welcome|Protocol/);
});

test('SIGINT ends a server, and all that it started', async () => {
  const steps = { hangs: { type: 'mcp', ...standIn('stubborn'), method: 'hang' } };
  const cwd = scratchDir({ '.visor.yaml': JSON.stringify({ version: '1.0', steps }) });
  const { child, finished } = startVisor([], { cwd, bundle: true });
  while (child.exitCode === null && noted(cwd, 'call').length === 0) await pause(20);
  child.kill('SIGINT');
  expect((await finished).exitCode).toBe(130);
  expect(survivors(cwd)).toEqual([]);
});

describe('the example', () => {
  const pathOf = (name) => join(PROJECT_ROOT, 'examples', name, 'visor.yaml');

  async function runExample(name, branch, respond, env) {
    const repo = scratchRepo({ 'limit.js': 'export const limit = 10;\n' });
    repo.git('checkout', '-q', '-b', branch);
    repo.commit({ 'limit.js': 'export const limit = 50;\n' });
    const model = await startModelServer('anthropic', respond);
    const options = { cwd: repo.root, args: ['--event', 'pr_opened'], env: { ...model.env, ...env } };
    const run = await runConfig(readFileSync(pathOf(name), 'utf8'), options).finally(() => model.close());
    return { ...run, asked: model.requests };
  }

  test.each(['ticket-review', 'github-mcp'])('%s is valid', async (name) => {
    const { exitCode, stdout, stderr } = await visor(['validate', '--config', pathOf(name)], {
      cwd: scratchDir(),
    });
    expect(stdout + stderr).not.toMatch(/warning/);
    expect(exitCode).toBe(0);
  });

  test.each([
    ['eng-42-raise-limit', 1],
    ['no-ticket', 0],
  ])('ticket-review on the branch %s posts %d messages', async (branch, count) => {
    const ticket = { title: 'Raise the limit', description: 'Allow 50 items.', priority: 2 };
    const linear = await serveMcp({ tools: { get_issue: () => text(ticket) } });
    const slack = await serve((_, response) => response.end('ok'));
    const env = { TRACKER_MCP_URL: linear.url, LINEAR_API_KEY: 'loopback-key', SLACK_WEBHOOK_URL: slack.url };
    const { exitCode, asked } = await runExample(
      'ticket-review',
      branch,
      () => ({ json: { issues: [] } }),
      env,
    );
    expect(exitCode).toBe(0);
    expect(slack.requests).toHaveLength(count);
    if (count === 0) return;
    expect(linear.calls()).toEqual([{ name: 'get_issue', arguments: { id: 'ENG-42' } }]);
    expect(asked[0].text).toContain('Allow 50 items.');
    expect(slack.requests[0].json).toEqual({ text: '#0 was checked against ENG-42. Findings: 0' });
  });

  test('github-mcp lets the model read, and not write', async () => {
    const tools = { search_issues: () => text([{ number: 7 }]), issue_write: () => text('written') };
    const github = await serveMcp({ tools });
    const toolCalls = [{ name: 'github_search_issues' }, { name: 'github_issue_write' }];
    const env = { GITHUB_MCP_URL: github.url, GITHUB_MCP_TOKEN: 'loopback-token' };
    const { steps } = await runExample('github-mcp', 'work', inTurn({ toolCalls }, 'Resolves #7.'), env);
    expect(steps['related-work'].output.text).toBe('Resolves #7.');
    expect(github.calls().map(({ name }) => name)).toEqual(['search_issues']);
    expect(github.requests[0].headers).toMatchObject({
      authorization: 'Bearer loopback-token',
      'x-mcp-readonly': 'true',
    });
  });
});
