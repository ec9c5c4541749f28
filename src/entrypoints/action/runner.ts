/**
 * Speaks to the Actions runner: https://docs.github.com/actions/reference/workflow-commands-for-github-actions
 * These few lines spare every run the HTTP stack that @actions/core loads.
 */
import { randomUUID } from 'node:crypto';
import { appendFileSync } from 'node:fs';
import { logTo, type Log } from '../../lib/util/log.js';
import { splitLines } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';
import { createSecrets, type Secrets } from '../../lib/os/secrets.js';

/** The runner shows no more of each level for one step. */
const MAX_ANNOTATIONS = 10;
/** Leaves most of them to the findings. */
const MAX_LOGGED_WARNINGS = 4;

type Level = 'error' | 'warning' | 'notice';

export interface Runner {
  log: Log;
  secrets: Secrets;
  annotate(level: Level, message: string, properties?: Record<string, string | number>): void;
  setOutputs(outputs: Record<string, string | number | boolean>): void;
  writeSummary(markdown: string): void;
}

const escapeData = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
const escapeProperty = (text: string): string => text.replace(/[%\r\n:,]/g, encodeURIComponent);

/** The runner obeys `::` at the start of a line, and the older `##[` anywhere in one. */
const inert = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    .replace(/^([^\S\n]*):(?=:)/gm, '$1: ')
    .replaceAll('##[', '## [');

export function openRunner(env: Env, isDebug: boolean): Runner {
  const write = (line: string): void => void process.stdout.write(`${line}\n`);
  const secrets = createSecrets({}, (value) => {
    for (const line of splitLines(value))
      if (line.trim().length > 3 && !line.startsWith('-----')) write(`::add-mask::${escapeData(line)}`);
  });
  // The runner masks its own secrets already, and naming them again would put them in the raw stream.
  const own = createSecrets(env);
  const mask = (text: string): string => secrets.mask(own.mask(text));
  const shown = { error: 0, warning: 0, notice: 0 };

  function annotate(level: Level, message: string, properties: Record<string, string | number> = {}): void {
    if (shown[level]++ >= MAX_ANNOTATIONS) return;
    const pairs = Object.entries(properties).map(
      ([key, value]) => `${key}=${escapeProperty(mask(String(value)))}`,
    );
    write(
      `::${level}${pairs.length > 0 ? ` ${pairs.join(',')}` : ''}::${escapeData(mask(message))}`.replaceAll(
        '##[',
        '## [',
      ),
    );
  }

  return {
    secrets: {
      add: (value) => (own.mask(value.trim()) === '***' ? undefined : secrets.add(value)),
      addFrom: own.addFrom,
      mask,
    },
    annotate,
    log: logTo((level, message) => {
      if (level === 'error') annotate('error', message);
      else if (level === 'warn' && shown.warning < MAX_LOGGED_WARNINGS) annotate('warning', message);
      else if (level !== 'debug' || isDebug)
        write(inert(mask(level === 'warn' ? `Warning: ${message}` : message)));
    }),
    setOutputs(outputs) {
      const delimiter = `visor_${randomUUID()}`;
      const entries = Object.entries(outputs).map(
        ([name, value]) => `${name}<<${delimiter}\n${mask(String(value))}\n${delimiter}\n`,
      );
      if (env.GITHUB_OUTPUT) appendFileSync(env.GITHUB_OUTPUT, entries.join(''));
    },
    writeSummary(markdown) {
      if (env.GITHUB_STEP_SUMMARY) appendFileSync(env.GITHUB_STEP_SUMMARY, mask(markdown));
    },
  };
}
