import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { decodeText } from '../../lib/util/text.js';
import { once } from '../../lib/util/values.js';
import { printable } from '../../review/report/terminal-text.js';
import type { HumanQuestion, Services } from '../../workflow/services.js';
import { readAtMost, type Terminal } from './terminal.js';

/** Much more than a human-input step keeps of an answer. */
const MAX_PIPED_BYTES = 2 ** 20;

/** Answers human-input steps from `--message`, else from piped stdin, else by prompting the user. */
export function askAtTerminal(
  terminal: Terminal,
  { project }: Services,
  message: string | undefined,
): Services['askHuman'] {
  const { process } = terminal;
  const readPipedInput = once(async () => decodeText(await readAtMost(process.stdin, MAX_PIPED_BYTES)));
  let previous: Promise<unknown> = Promise.resolve();
  return async (question, signal) => {
    if (message !== undefined) {
      const isPath = /^[^\n]*[\\/][^\n]*$/.test(message);
      return (
        (isPath ? await project.read(resolve(terminal.cwd, message)).catch(() => undefined) : undefined) ??
        message
      );
    }
    if (!process.stdin.isTTY) {
      const text = await readPipedInput();
      return text.trim() ? text : undefined;
    }
    if (terminal.env.CI) return undefined;
    // Parallel steps share one keyboard, so their prompts are shown one after another.
    const answer = previous.then(() => promptUser(terminal, question, signal));
    previous = answer.catch(() => undefined);
    return answer;
  };
}

async function promptUser(terminal: Terminal, question: HumanQuestion, signal: AbortSignal): Promise<string> {
  signal.throwIfAborted();
  const { process } = terminal;
  const { multiline, placeholder, allowEmpty } = question;
  const hints = [
    placeholder,
    question.default && `default: ${question.default}`,
    multiline && 'end with Ctrl+D',
  ].filter(Boolean);
  terminal.setStatusLine('');
  process.stderr.write(
    `${printable(terminal.secrets.mask(question.prompt))}${hints.length > 0 ? ` (${printable(hints.join('; '))})` : ''}\n`,
  );
  const reader = createInterface({ input: process.stdin, output: process.stderr, prompt: '> ', signal });
  reader.on('SIGINT', () => process.emit('SIGINT'));
  const lines: string[] = [];
  reader.prompt();
  for await (const line of reader) {
    lines.push(line);
    if (!multiline && (line.trim() || allowEmpty || question.default !== undefined)) break;
    reader.prompt();
  }
  reader.close();
  signal.throwIfAborted();
  return lines.join('\n');
}
