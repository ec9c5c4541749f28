/** The SDK's own transport ends only the process that it started, which under npx is not the server. */
import { spawn } from 'node:child_process';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { JSONRPCMessageSchema } from '@modelcontextprotocol/sdk/types.js';
import { isDictionary, once, parseJson, type Env } from '../../../lib/util/values.js';
import { MAX_RESPONSE_BYTES } from '../../../lib/http/http.js';
import { killGroup, type PipedProcess } from '../../../lib/os/process.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import type { Link, OnBreak } from './link.js';

export interface StdioAddress {
  transport: 'stdio';
  command: string;
  args: string[];
  cwd: string;
  /** Asked at each start, as a token in it may have been renewed. */
  env(): Promise<Env>;
  /** Starts the server in a sandbox. */
  startConfined?(env: Env): Promise<PipedProcess>;
}

const GRACE_MS = 1000;
/** Far more is kept than shown, so that a secret is still whole when it is masked. */
const KEPT_CHARS = 64_000;
const SHOWN_CHARS = 1500;
const LINE_FEED = 10;

export async function stdioLink(
  { command, args, cwd, startConfined }: StdioAddress,
  env: Env,
  mask: Secrets['mask'],
  onBreak: OnBreak,
): Promise<Link> {
  const child = startConfined
    ? await startConfined(env)
    : spawn(command, args, { cwd, env, detached: process.platform !== 'win32' });
  const closed = new Promise<boolean>((resolve) => child.once('close', () => resolve(true)));
  let printed = '';
  const remember = (text: string): void => void (printed = (printed + text).slice(-KEPT_CHARS));

  function endsSoon(): Promise<boolean> {
    let timer: NodeJS.Timeout;
    const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, GRACE_MS, false)));
    return Promise.race([closed, late]).finally(() => clearTimeout(timer));
  }

  const close = once(async () => {
    child.stdin.end();
    if (!(await endsSoon())) killGroup(child, 'SIGTERM');
    await endsSoon();
    // Also for what a server that ended by itself has left behind.
    killGroup(child, 'SIGKILL');
    await endsSoon();
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe.destroy();
    transport.onclose?.();
  });

  const transport: Transport = {
    start: () => Promise.resolve(),
    send: async (message) => void child.stdin.write(`${JSON.stringify(message)}\n`),
    close,
  };

  function receive(line: string): void {
    const data = parseJson(line);
    const message = JSONRPCMessageSchema.safeParse(data);
    if (message.success) return transport.onmessage?.(message.data);
    remember(`${line}\n`);
    // Banners and log lines are passed over. A broken message is an answer that will never come.
    const isMessage = isDictionary(data) ? 'jsonrpc' in data : /^\s*\{.*"jsonrpc"/.test(line);
    if (isMessage) onBreak('sent invalid JSON-RPC.');
  }

  child.stdout.on(
    'data',
    lineReader(receive, () => {
      child.stdout.destroy();
      onBreak(`sent a message larger than ${MAX_RESPONSE_BYTES / 2 ** 20} MiB.`);
    }),
  );
  child.stderr.setEncoding('utf8').on('data', remember);
  // A server that no longer reads has ended, and its exit says more than the broken pipe.
  child.stdin.on('error', () => child.stdin.destroy());
  child.on('error', ({ message }) => {
    const hint = /[\s;|&$`]/.test(command) ? ' No shell reads `command`: list the arguments apart.' : '';
    onBreak(`could not be started in ${cwd}: ${message}.${hint}`);
  });
  child.once('exit', (code, signal) => {
    // Its last answer and its last words may still be in the pipes.
    void endsSoon().then(() => onBreak(signal ? `was ended by ${signal}.` : `exited with code ${code}.`));
  });

  return {
    transport,
    close,
    lastWords() {
      const tail = mask(printed).trim().slice(-SHOWN_CHARS);
      return tail && ` It last printed:\n${tail}`;
    },
  };
}

function lineReader(onLine: (line: string) => void, onTooLong: () => void): (chunk: Buffer) => void {
  let parts: Buffer[] = [];
  let bytes = 0;
  return (chunk) => {
    for (let start = 0; start < chunk.length;) {
      const end = chunk.indexOf(LINE_FEED, start);
      const part = chunk.subarray(start, end < 0 ? undefined : end);
      bytes += part.length;
      if (bytes > MAX_RESPONSE_BYTES) return onTooLong();
      parts.push(part);
      if (end < 0) return;
      const line = Buffer.concat(parts).toString();
      [parts, bytes, start] = [[], 0, end + 1];
      onLine(line);
    }
  };
}
