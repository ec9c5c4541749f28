// npm run bench:burst: bursts of signed GitHub deliveries at `visor serve`, on both stores. Exits 1 if one is lost.
import { spawn } from 'node:child_process';
import { createHmac, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { register } from 'node:module';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI, folder, median, repositoryOf } from './measure.js';

register('../__tests__/support/typescript-hooks.js', import.meta.url);
const { issuesEvent } = await import('../__tests__/support/github/events.ts');
const { startGitHub } = await import('../__tests__/support/github/server.ts');
const { startPostgres } = await import('../__tests__/support/postgres.ts');

const [DELIVERIES, AT_ONCE, BURSTS] = [1000, 100, 3];
const PATIENCE_MS = 300_000;
/** The first burst loads and compiles code, which stays. */
const MAX_GROWTH_MIB = 3;
const SECRET = randomUUID();

const CONFIG = `version: '1.0'
steps:
  note: { type: command, exec: 'echo {{ event.issue.title }} >> seen' }
`;

async function until(check) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await check()); await sleep(50))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${check}`);
}

async function startServer(env) {
  const cwd = folder({ '.visor.yaml': CONFIG });
  const probe = join(cwd, 'memory');
  const flags = ['--expose-gc', '--require', join(import.meta.dirname, 'memory.cjs')];
  const child = spawn(process.execPath, [...flags, CLI, 'serve', '--port', '0', '--host', '127.0.0.1'], {
    cwd,
    env: { PATH: process.env.PATH, MEMORY_FILE: probe, GITHUB_WEBHOOK_SECRET: SECRET, ...env },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  process.on('exit', () => child.kill('SIGKILL'));
  let log = '';
  child.stderr.on('data', (text) => (log += log.includes('ready') ? '' : text));
  await until(() => log.includes('ready'));
  return {
    url: /Listening on (\S+)/.exec(log)[1],
    seen: () =>
      existsSync(join(cwd, 'seen')) ? readFileSync(join(cwd, 'seen'), 'utf8').trim().split('\n') : [],
    async memory() {
      writeFileSync(probe, '');
      child.kill('SIGUSR2');
      await until(() => readFileSync(probe, 'utf8'));
      return JSON.parse(readFileSync(probe, 'utf8'));
    },
    stop: () => (child.kill('SIGTERM'), once(child, 'exit')),
  };
}

async function burst(server, github, round) {
  const bodies = Array.from({ length: DELIVERIES }, (_, n) => {
    const title = `${round}-${n}`;
    return { title, body: JSON.stringify(issuesEvent(github, github.openIssue({ title })).payload) };
  });
  const [acknowledged, waits] = [[], []];
  async function sender() {
    for (let next = bodies.pop(); next; next = bodies.pop()) {
      const headers = {
        'x-github-event': 'issues',
        'x-github-delivery': randomUUID(),
        'x-hub-signature-256': `sha256=${createHmac('sha256', SECRET).update(next.body).digest('hex')}`,
      };
      const sent = performance.now();
      const response = await fetch(`${server.url}/github`, { method: 'POST', headers, body: next.body });
      await response.text();
      waits.push(performance.now() - sent);
      if (response.ok) acknowledged.push(next.title);
    }
  }
  const started = performance.now();
  const seconds = () => ((performance.now() - started) / 1000).toFixed(1);
  await Promise.all(Array.from({ length: AT_ONCE }, sender));
  const acceptedIn = seconds();
  await until(async () => (await (await fetch(`${server.url}/healthz`)).json()).queued === 0);
  const seen = server.seen().filter((title) => title.startsWith(`${round}-`));
  const lost = acknowledged.filter((title) => !seen.includes(title)).length;
  const doubled = seen.length - new Set(seen).size;
  if (lost + doubled > 0) process.exitCode = 1;
  const wait = `${Math.round(median(waits))} / ${Math.round(Math.max(...waits))}`;
  return [acknowledged.length, lost, doubled, acceptedIn, wait, seconds()];
}

async function measure(store, env) {
  const limits = { writesPerWindow: Infinity, actionsRequestsPerHour: Infinity };
  const github = await startGitHub({ root: repositoryOf({ 'a.txt': 'a\n' }).root, limits });
  const server = await startServer({
    ...env,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.actions,
  });
  const row = (name, cells, { heap, resident }) =>
    console.log(`| ${[store, name, ...cells, heap.toFixed(1), Math.round(resident)].join(' | ')} |`);
  row('idle', Array(6).fill(''), await server.memory());
  const heaps = [];
  for (let round = 1; round <= BURSTS; round++) {
    const cells = await burst(server, github, round);
    // Until idle connections have closed, and the allocator has given back what it can.
    await sleep(15_000);
    const memory = await server.memory();
    heaps.push(memory.heap);
    row(round, cells, memory);
    github.requests.length = 0;
  }
  if (heaps.at(-1) - heaps[0] > MAX_GROWTH_MIB) process.exitCode = 1;
  await server.stop();
  await github.close();
}

console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}, ${AT_ONCE} senders\n`);
const header =
  'Store,Burst,Acknowledged,Lost,Doubled,Accepted in (s),Answer: median / worst (ms),All run in (s),Heap MiB,Resident MiB';
console.log(`| ${header.replaceAll(',', ' | ')} |\n|${' --- |'.repeat(10)}`);
await measure('files', {});
const postgres = await startPostgres({ isDurable: true });
await measure('PostgreSQL', { VISOR_DATABASE_URL: await postgres.newDatabase() }).finally(postgres.stop);
