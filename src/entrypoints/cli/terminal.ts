/** The environment, log and output streams that every command receives. */
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { readText } from '../../config/project.js';
import { createSecrets, type Secrets } from '../../lib/os/secrets.js';
import { createLog, LOG_LEVELS, type Log, type LogLevel } from '../../lib/util/log.js';
import type { Env } from '../../lib/util/values.js';
import { painter, printable, type Paint } from '../../review/report/terminal-text.js';
import type { Host, Interrupt } from '../shared/process.js';
import { escapeCommandsOnRunner } from '../shared/workflow-commands.js';

export interface Terminal extends Host, Omit<Interrupt, 'exitCode'> {
  cwd: string;
  env: Env;
  log: Log;
  logLevel: LogLevel;
  secrets: Secrets;
  /** Background work that must finish before the process exits. */
  pendingWork: Promise<void>[];
  /** Colours text for stdout. */
  paint: Paint;
  /** Writes the result. Nothing else goes to stdout. */
  print(text: string): void;
  /** Shows a temporary line below the log, on a TTY only. An empty text clears the line. */
  setStatusLine(text: string): void;
}

export interface Verbosity {
  debug?: boolean;
  verbose?: boolean;
  quiet?: boolean;
}

const CLEAR_LINE = '\r\x1b[2K';

export async function openTerminal(flags: Verbosity, host: Host, interrupt: Interrupt): Promise<Terminal> {
  const { process } = host;
  const cwd = process.cwd();
  const { stdout, stderr } = process;
  const env: Env = {
    ...parseEnv((await readText(join(cwd, '.env')).catch(() => undefined)) ?? ''),
    ...process.env,
  };
  const secrets = createSecrets(env);
  const logLevel = flags.debug || flags.verbose ? 'debug' : flags.quiet ? 'warn' : 'info';
  const hasColor = (stream: NodeJS.WriteStream): boolean =>
    !env.NO_COLOR && (Boolean(stream.isTTY) || Number(env.FORCE_COLOR) > 0);
  const paintLog = painter(hasColor(stderr));
  const labels = {
    debug: paintLog('dim', 'debug: '),
    info: '',
    warn: paintLog('yellow', 'warning: '),
    error: paintLog('red', 'error: '),
  };
  let statusLine = '';

  return {
    ...host,
    ...interrupt,
    cwd,
    env,
    logLevel,
    secrets,
    pendingWork: [],
    paint: painter(hasColor(stdout)),
    log: createLog((at, message) => {
      if (LOG_LEVELS.indexOf(at) < LOG_LEVELS.indexOf(logLevel)) return;
      const text = printable(secrets.mask(message.replace(/\p{Cc}\[[\d;]*m/gu, '')));
      stderr.write(`${statusLine && CLEAR_LINE}${labels[at]}${text}\n${statusLine}`);
    }),
    print: (text) => void stdout.write(escapeCommandsOnRunner(process.env, `${text}\n`)),
    setStatusLine(text) {
      if (!stderr.isTTY || logLevel === 'warn' || (!text && !statusLine)) return;
      // The user is typing an answer on this line.
      if (process.stdin.isRaw) return;
      statusLine = paintLog('dim', printable(text).slice(0, (stderr.columns || 80) - 1));
      stderr.write(CLEAR_LINE + statusLine);
    },
  };
}

/** Reads the first `maxBytes` of a stream, which may be endless. */
export async function readAtMost(stream: AsyncIterable<Buffer>, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    if ((bytes += chunk.length) >= maxBytes) break;
  }
  return Buffer.concat(chunks, Math.min(bytes, maxBytes));
}

/** Pads the cells so that the columns line up. Returns one line for each row. */
export function alignColumns(rows: string[][]): string[] {
  const widths = rows.reduce<number[]>(
    (widest, row) => row.map((cell, column) => Math.max(widest[column] ?? 0, cell.length)),
    [],
  );
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
