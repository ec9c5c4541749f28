// An MCP server without the SDK, so that it can misbehave. Run as a program it speaks stdio.
import { spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const text = (value) => ({ content: [{ type: 'text', text: value }] });

export const TOOLS = {
  echo: (args) => text(JSON.stringify(args)),
  pid: () => text(String(process.pid)),
  'files/delete': () => text('deleted'),
  refuse: () => ({ ...text('No such ticket.'), isError: true }),
  lint: () => text(JSON.stringify({ scanned: 2, issues: [{ path: 'a.js', line: 3, text: 'Unused.' }] })),
};
const FAULTS = ['hang', 'crash', 'garble', 'flood'];

/** The response to a request. The tools are listed two to a page. */
export function answer({ id, method, params }, tools = TOOLS) {
  const names = [...Object.keys(tools), ...(tools === TOOLS ? FAULTS : [])];
  const from = Number(params?.cursor ?? 0);
  const results = {
    initialize: () => ({
      protocolVersion: params.protocolVersion,
      capabilities: { tools: {} },
      serverInfo: { name: 'stand-in', version: '1' },
    }),
    'tools/list': () => ({
      tools: names.slice(from, from + 2).map((name) => ({ name, inputSchema: { type: 'object' } })),
      nextCursor: from + 2 < names.length ? String(from + 2) : undefined,
    }),
    'tools/call': () => tools[params.name](params.arguments),
  };
  return { jsonrpc: '2.0', id, result: results[method]() };
}

function serveStdio(habits) {
  const note = (line) => appendFileSync('server.log', `${line}\n`);
  note(`pid ${process.pid}`);
  if (habits.includes('noisy')) console.log('Welcome!\n{"level":"info"}');
  console.error(`Signed in with ${process.env.DEMO_TOKEN}`);
  if (habits.includes('broken')) process.exit(3);
  if (habits.includes('stubborn')) {
    const linger = "process.on('SIGTERM', () => {}); setTimeout(() => {}, 60000)";
    note(`pid ${spawn(process.execPath, ['-e', linger], { stdio: 'ignore' }).pid}`);
    process.on('SIGTERM', () => note('ignored SIGTERM'));
  }
  createInterface({ input: process.stdin }).on('line', (line) => {
    const request = JSON.parse(line);
    const tool = request.params?.name;
    if (tool) note(`call ${tool}`);
    if (request.id === undefined || tool === 'hang' || habits.includes('mute')) return;
    if (tool === 'crash') process.stderr.write('Out of memory\n', () => process.exit(7));
    else if (tool === 'garble') console.log('{"jsonrpc":"2.0","id":');
    else if (tool === 'flood')
      process.stdout.on('error', () => process.exit()).write('x'.repeat(33 * 2 ** 20));
    else console.log(JSON.stringify(answer(request)));
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) serveStdio(process.argv.slice(2));
