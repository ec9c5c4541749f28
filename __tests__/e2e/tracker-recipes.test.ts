import { chmodSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { parse } from 'yaml';
import { openScene, startModel } from '../support/action-scene.js';
import { PROJECT_ROOT } from '../support/cli.js';
import { serveService } from '../support/mcp/service.js';
import { scratchDir } from '../support/scratch.js';
import { ticketsSeenBy } from './integration-rig.js';

const PAGE = readFileSync(join(PROJECT_ROOT, 'docs/conversation.md'), 'utf8');
const exampleUnder = (heading) => /```yaml\n([^]*?)```/.exec(PAGE.split(`### ${heading}\n`)[1])[1];

async function ticketsFor(example, body, env) {
  const scene = await openScene({ config: parse(example), pull: { body } });
  const model = await startModel();
  const run = await scene.run({ env: { ...model.env, ...env } });
  expect(run.annotations).toEqual([]);
  return ticketsSeenBy(model);
}

test("the manual's tracker for Jira", async () => {
  const JIRA_AUTH = btoa('ada@example.com:api-token');
  const jira = await serveService(`Basic ${JIRA_AUTH}`, {
    getJiraIssue: [['cloudId', 'issueIdOrKey'], (args) => Object.values(args).join(' ')],
  });
  const example = exampleUnder('Jira').replace(/(?<=url: ).*/, jira.url);

  expect(await ticketsFor(example, 'For SHOP-12, not WORKSHOP-3.', { JIRA_AUTH })).toEqual([
    '<ticket key="SHOP-12">https://acme.atlassian.net SHOP-12</ticket>',
  ]);
});

const sdk = (path) =>
  JSON.stringify(join(PROJECT_ROOT, 'node_modules/@modelcontextprotocol/sdk/dist/cjs', path));

/** Takes the place of `npx`, and serves what the package that it would download does. */
const ASANA_SERVER = `#!${process.execPath}
const { Server } = require(${sdk('server/index.js')});
const { StdioServerTransport } = require(${sdk('server/stdio.js')});
const { CallToolRequestSchema, ListToolsRequestSchema } = require(${sdk('types.js')});
const { ASANA_ACCESS_TOKEN, READ_ONLY_MODE } = process.env;
const server = new Server({ name: 'asana', version: '1' }, { capabilities: { tools: {} } });
server.setRequestHandler(ListToolsRequestSchema, () => ({
  tools: [{ name: 'asana_get_task', inputSchema: { type: 'object', required: ['task_id'] } }],
}));
server.setRequestHandler(CallToolRequestSchema, ({ params }) => ({
  content: [{ type: 'text', text: 'Task ' + params.arguments.task_id }],
  isError: ASANA_ACCESS_TOKEN !== 'asana-5d1c9a77' || READ_ONLY_MODE !== 'true',
}));
server.connect(new StdioServerTransport());
`;

test("the manual's tracker for Asana, with both forms of a task's link", async () => {
  const bin = scratchDir({ npx: ASANA_SERVER });
  chmodSync(join(bin, 'npx'), 0o755);
  const body =
    'https://app.asana.com/0/11/1201/f and https://app.asana.com/1/9/project/11/task/1202?focus=true';
  const env = { ASANA_ACCESS_TOKEN: 'asana-5d1c9a77', PATH: bin + delimiter + process.env.PATH };

  expect(await ticketsFor(exampleUnder('Asana'), body, env)).toEqual([
    expect.stringContaining('>Task 1201<'),
    expect.stringContaining('>Task 1202<'),
  ]);
});
