/** The status line of a run: steps done, time elapsed, files that the model has read, and the running steps. */
import type { RunEvent } from '../../lib/domain/result.js';
import { painter } from '../../review/report/terminal-text.js';
import { stepRow } from '../../review/report/terminal.js';
import type { Terminal } from './terminal.js';

/** With `--verbose`, it also logs each finished step. */
export function createProgressListener(terminal: Terminal): (event: RunEvent) => void {
  const { log, logLevel, clock, process } = terminal;
  const startedAt = clock.now();
  const [queued, running, done] = [new Set<string>(), new Set<string>(), new Set<string>()];
  /** By path. A large file is in several bundles, and so is one that several lenses read separately. */
  const bundlesLeft = new Map<string, number>();
  let ticker: NodeJS.Timeout | undefined;

  function show(): void {
    const seconds = Math.floor((clock.now() - startedAt) / 1000);
    const elapsed = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}`;
    const filesDone = [...bundlesLeft.values()].filter((count) => count === 0).length;
    const files = bundlesLeft.size > 0 ? `${filesDone}/${bundlesLeft.size} files  ` : '';
    // Four names fill a terminal line.
    const [first, second, third, fourth] = running;
    const names = [first, second, third, fourth].filter(Boolean).join(', ');
    terminal.setStatusLine(names && `[${done.size}/${queued.size}] ${elapsed}  ${files}${names} …`);
    clearTimeout(ticker);
    // Unlike the clock's timers, this one must not keep the process alive after an error.
    if (names) ticker = setTimeout(show, 1000).unref();
  }

  return (event) => {
    if (event.type === 'step-queued') queued.add(event.step);
    else if (event.type === 'step-started') running.add(event.step);
    else if (event.type === 'step-finished') {
      running.delete(event.report.step);
      done.add(event.report.step);
      if (logLevel === 'debug') log.info(stepRow(event.report, painter(false)));
    } else if (event.type === 'bundle-queued' || event.type === 'bundle-finished') {
      const change = event.type === 'bundle-queued' ? 1 : -1;
      for (const path of event.paths) bundlesLeft.set(path, (bundlesLeft.get(path) ?? 0) + change);
    }
    if (process.stderr.isTTY) show();
  };
}
