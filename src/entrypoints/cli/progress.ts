import type { RunEvent } from '../../lib/domain/result.js';
import { stepRow } from '../../review/report/terminal.js';
import { painter } from '../../review/report/terminal-text.js';
import type { Terminal } from './terminal.js';

/** Shows the running steps in the status line. With `--verbose`, also logs each finished step. */
export function createProgressListener({
  setStatusLine: status,
  log,
  logLevel: level,
}: Terminal): (event: RunEvent) => void {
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
    // Four names fill a terminal line.
    const [first, second, third, fourth] = running;
    const names = [first, second, third, fourth].filter(Boolean).join(', ');
    status(names && `[${done.size}/${queued.size}] ${names} …`);
  };
}
