/** Writes to the Actions runner through the toolkit, with secrets masked and no text taken for a command. */
import type * as core from '@actions/core';
import { createSecrets, type Secrets } from '../../lib/os/secrets.js';
import { createLog, type Log } from '../../lib/util/log.js';
import { splitLines } from '../../lib/util/text.js';
import { mapStrings, type Env } from '../../lib/util/values.js';
import { escapeCommands, escapeLegacyCommands } from '../shared/workflow-commands.js';

/** The runner shows no more annotations of each level for one step. */
const MAX_ANNOTATIONS = 10;
/** Leaves most warning annotations to the findings. */
const MAX_LOGGED_WARNINGS = 4;

type Level = 'error' | 'warning' | 'notice';

/** The parts of `@actions/core` and `@actions/github` that the Action uses. */
export interface Toolkit extends Pick<typeof core, Level | 'info' | 'getInput' | 'setOutput' | 'setSecret'> {
  writeSummary(markdown: string): Promise<void>;
  readEvent(): Promise<{ eventName?: string; payload: unknown }>;
}

export type Outputs = Record<string, string | number | boolean>;

export interface Runner {
  log: Log;
  secrets: Secrets;
  annotate(level: Level, message: string, properties?: core.AnnotationProperties): void;
  setOutputs(outputs: Outputs): void;
  writeSummary(markdown: string): Promise<void>;
}

export function openRunner(toolkit: Toolkit, env: Env, isDebug: boolean): Runner {
  const added = createSecrets({}, (value) => {
    for (const line of splitLines(value))
      if (line.trim().length > 3 && !line.startsWith('-----')) toolkit.setSecret(line);
  });
  // The runner masks the secrets in the environment already, and `add-mask` would put them in the raw log.
  const inherited = createSecrets(env);
  const mask = (text: string): string => added.mask(inherited.mask(text));
  const shown = { error: 0, warning: 0, notice: 0 };

  function annotate(level: Level, message: string, properties: core.AnnotationProperties = {}): void {
    if (shown[level]++ >= MAX_ANNOTATIONS) return;
    const safe = (text: string): string => escapeLegacyCommands(mask(text));
    // .NET does not see the `::` before a combining mark, and would read the message as more properties.
    toolkit[level](safe(message).replace(/^[\p{M}\p{Cf}]/u, ' $&'), mapStrings(properties, safe));
  }

  return {
    secrets: {
      add: (value) => (inherited.mask(value.trim()) === '***' ? undefined : added.add(value)),
      addFrom: inherited.addFrom,
      mask,
    },
    annotate,
    log: createLog((level, message) => {
      if (level === 'error') annotate('error', message);
      else if (level === 'warn' && shown.warning < MAX_LOGGED_WARNINGS) annotate('warning', message);
      else if (level !== 'debug' || isDebug)
        toolkit.info(escapeCommands(mask(level === 'warn' ? `Warning: ${message}` : message)));
    }),
    setOutputs(outputs) {
      for (const [name, value] of Object.entries(outputs)) toolkit.setOutput(name, mask(String(value)));
    },
    writeSummary: (markdown) => toolkit.writeSummary(mask(markdown)),
  };
}
