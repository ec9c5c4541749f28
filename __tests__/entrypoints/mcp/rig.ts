import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { ListRootsRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PROJECT_ROOT, startVisor } from '../../support/cli.js';
import { NODE } from '../../support/fake-process.js';
import { cleanEnv } from '../../support/scratch.js';
import { until } from '../../support/until.js';

export const TOKEN = 'let-me-in-7c41d9';
export const CLI = join(PROJECT_ROOT, 'dist/cli.js');

const closers = [];
afterAll(async () => {
  for (const close of closers.splice(0).reverse()) await close();
});

/** `roots` is a list of folders, which a test may change later. */
async function connect(transport, roots) {
  const client = new Client({ name: 'test', version: '1' }, { capabilities: roots ? { roots: {} } : {} });
  if (roots)
    client.setRequestHandler(ListRootsRequestSchema, () => ({
      roots: roots.map((root) => ({ uri: pathToFileURL(root).href })),
    }));
  const protocolErrors = [];
  client.onerror = (error) => protocolErrors.push(error);
  await client.connect(transport);
  closers.push(() => client.close());

  async function call(name, args = {}, options = {}) {
    const { content, isError = false } = await client.callTool({ name, arguments: args }, undefined, options);
    expect(content).toEqual([{ type: 'text', text: expect.any(String) }]);
    const [{ text }] = content;
    return { text, isError, data: text.startsWith('{') ? JSON.parse(text) : undefined };
  }

  async function allPages(name, args = {}) {
    const pages = [];
    for (let page = 1; page; page = pages.at(-1).next_page) {
      const { text, data } = await call(name, { ...args, page });
      expect(Buffer.byteLength(text)).toBeLessThan(25_000);
      pages.push(data);
    }
    return {
      pages,
      files: pages.flatMap(({ files }) => files),
      diff: pages.map(({ diff }) => diff).join(''),
    };
  }

  const toolNames = async () => (await client.listTools()).tools.map(({ name }) => name);
  return { client, transport, call, allPages, toolNames, protocolErrors };
}

export function overStdio(cwd, { args = [], env = {}, roots = undefined } = {}) {
  const server = {
    command: NODE,
    args: [CLI, 'mcp-server', ...args],
    cwd,
    env: { ...cleanEnv, ...env },
    stderr: 'ignore',
  };
  return connect(new StdioClientTransport(server), roots);
}

export async function startHttp(cwd, args = []) {
  const { child, finished } = startVisor(
    ['mcp-server', '--transport', 'http', '--port', '0', '--auth-token-env', 'DOOR', ...args],
    { cwd, env: { DOOR: TOKEN }, bundle: true },
  );
  const stop = () => {
    child.kill('SIGTERM');
    return finished;
  };
  closers.push(stop);
  const url = await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => /\/mcp\n/.test(text) && resolve(/https?:\S+/.exec(text)[0]));
    finished.then(({ stderr }) => reject(new Error(stderr)));
  });
  const requestInit = { headers: { authorization: `Bearer ${TOKEN}` } };
  return {
    url,
    stop,
    connect: (roots) => connect(new StreamableHTTPClientTransport(new URL(url), { requestInit }), roots),
  };
}

export const workflow = (steps) => JSON.stringify({ version: '1.0', steps });
export const shell = (exec) => ({ type: 'command', exec });

export const GREETING = workflow({
  ask: { type: 'human-input', default: 'nobody' },
  greet: { type: 'log', depends_on: ['ask'], message: 'Hello, {{ outputs.ask.text }}.' },
});

/** Writes its process id to the file that the message names, and waits to be ended. */
export const WAITING = workflow({
  ask: { type: 'human-input' },
  wait: {
    ...shell('echo $$ > pid.new; mv pid.new {{ outputs.ask.text }}; exec sleep 50'),
    depends_on: ['ask'],
  },
});

/** Resolves once `WAITING` waits, to a function that tells whether it has ended. */
export async function waitingIn(root, name) {
  await until(() => existsSync(join(root, name)));
  const pid = Number(readFileSync(join(root, name), 'utf8'));
  return () => {
    try {
      return !process.kill(pid, 0);
    } catch {
      return true;
    }
  };
}
