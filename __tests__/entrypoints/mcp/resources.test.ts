import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT } from '../../support/cli.js';
import { NODE } from '../../support/fake-process.js';
import { cleanEnv, scratchDir } from '../../support/scratch.js';
import { overStdio } from './rig.js';

const SCHEMA = 'visor://schema/visor.schema.json';

test("the manual and the config's schema are resources, and nothing else is", async () => {
  const { client } = await overStdio(scratchDir({ 'docs/own.md': '# Own\n' }));
  const { resources } = await client.listResources();
  const pages = readdirSync(join(PROJECT_ROOT, 'docs')).filter((name) => name.endsWith('.md'));
  expect(resources.map(({ uri }) => uri)).toEqual([...pages.map((name) => `visor://docs/${name}`), SCHEMA]);

  const [uri, text] = ['visor://docs/tools.md', readFileSync(join(PROJECT_ROOT, 'docs/tools.md'), 'utf8')];
  const mimeType = 'text/markdown';
  expect(resources).toContainEqual({
    uri,
    name: 'tools.md',
    title: 'Tools',
    mimeType,
    size: Buffer.byteLength(text),
  });
  expect((await client.readResource({ uri })).contents).toEqual([{ uri, mimeType, text }]);
  expect(JSON.parse((await client.readResource({ uri: SCHEMA })).contents[0].text).title).toBe(
    'Visor config',
  );
  expect((await client.listResourceTemplates()).resourceTemplates).toEqual([]);
  await expect(client.readResource({ uri: 'visor://docs/../README.md' })).rejects.toThrow(
    'No resource has the URI',
  );
});

test("a copy of dist/ in another project does not offer that project's docs", async () => {
  const cwd = scratchDir({ 'package.json': '{}', 'docs/own.md': '# Own\n' });
  cpSync(join(PROJECT_ROOT, 'dist'), join(cwd, 'dist'), { recursive: true });
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(
    new StdioClientTransport({ command: NODE, args: ['dist/cli.js', 'mcp-server'], cwd, env: cleanEnv }),
  );
  const { resources } = await client.listResources().finally(() => client.close());
  expect(resources.map(({ uri }) => uri)).toEqual([SCHEMA]);
});
