/** Connects the Action to the real runner. No other file loads the Actions toolkit. */
import { error, getInput, info, notice, setOutput, setSecret, summary, warning } from '@actions/core';
import { readFile } from 'node:fs/promises';
import { systemClock } from '../../lib/util/clock.js';
import { decodeText } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';
import { guardStderr } from '../shared/workflow-commands.js';
import { runAction } from './action.js';
import type { Toolkit } from './runner.js';

const { env } = process;

const toolkit: Toolkit = {
  error,
  getInput,
  info,
  notice,
  setSecret,
  warning,
  setOutput(name, value) {
    // Without the file, the toolkit prints the `set-output` command, which GitHub has deprecated.
    if (env.GITHUB_OUTPUT) setOutput(name, value);
  },
  async writeSummary(markdown) {
    if (env.GITHUB_STEP_SUMMARY) await summary.addRaw(markdown).write();
  },
  async readEvent() {
    try {
      return (await import('@actions/github')).context;
    } catch (cause) {
      if (!(cause instanceof SyntaxError) || !env.GITHUB_EVENT_PATH) throw cause;
      // The toolkit parses the file as it loads, and only as plain UTF-8. One written by hand may have a BOM.
      const payload = parseJson(decodeText(await readFile(env.GITHUB_EVENT_PATH)));
      return { eventName: env.GITHUB_EVENT_NAME, payload };
    }
  },
};

/** Resolves to the exit code. */
export function main(): Promise<number> {
  guardStderr(process);
  return runAction(toolkit, { process, clock: systemClock });
}
