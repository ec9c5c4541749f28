import type { RunEvent } from '../../lib/domain/result.js';
import { stepRow } from '../../review/report/terminal.js';
import { painter } from '../../review/report/terminal-text.js';
import type { Terminal } from './terminal.js';

/** One line on a TTY that says what is running. With `--verbose`, also a line for each step that ends. */
export function progress({ status, log, level }: Terminal): (event: RunEvent) => void {
  const queued = new Set<string>();
  const running = new Set<string>();
  const done = new Set<string>();
  return (event) => {
    if (event.type === 'step-queued') queued.add(event.step);
    else if (event.type === 'step-started') running.add(event.step);
    else if (event.type === 'step-finished') {
      running.delete(event.report.step);
      done.add(event.report.step);
      if (level === 'debug') log.info(stepRow(event.report, painter(false)));
    }
    // No line has room for more.
    const [first, second, third, fourth] = running;
    const names = [first, second, third, fourth].filter(Boolean).join(', ');
    status(names && `[${done.size}/${queued.size}] ${names} …`);
  };
}
