import { sortByDependencies } from '../../config/config.js';
import { plural } from '../../lib/util/text.js';
import { mermaid } from '../../review/report/mermaid.js';
import { printable } from '../../review/report/terminal-text.js';
import { plan } from '../../workflow/runner/run.js';
import { prepareLocalRun } from '../shared/local-services.js';
import type { SelectionFlags } from './flags.js';
import { openConfig, toSelectionOptions } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor plan` */
export async function showPlan(
  terminal: Terminal,
  flags: SelectionFlags & { output: 'table' | 'json' | 'mermaid' },
): Promise<number> {
  const { print, paint } = terminal;
  const { config, services } = await openConfig(terminal, flags);
  const selection = toSelectionOptions(config, flags);
  const { event, events, change } = await prepareLocalRun(config, services, {
    requested: selection.requested,
    event: flags.event,
    codeContext: false,
  });
  const { queued, skipReasons } = plan(config, { event, pr: change?.pr }, { ...selection, events });
  const rows = [
    ...sortByDependencies(queued),
    ...[...skipReasons.keys()].sort((a, b) => a.index - b.index),
  ].map((step) => ({
    id: step.id,
    type: step.type,
    runs: !skipReasons.has(step),
    reason: skipReasons.get(step),
    dependsOn: step.parents.map((parent) => parent.id),
    after: step.needs.map((members) => members.join('|')),
    if: step.definition.if,
  }));

  if (flags.output === 'json')
    print(JSON.stringify({ event: events === 'all' ? events : event, steps: rows }, null, 2));
  else if (flags.output === 'mermaid') {
    print(
      mermaid(
        rows.map(({ id, runs, reason, dependsOn }) => ({
          id,
          dependsOn,
          note: reason,
          status: runs ? 'planned' : 'skipped',
        })),
      ),
    );
  } else {
    const width = rows.reduce((widest, { id }) => Math.max(widest, id.length), 0);
    const line = (row: (typeof rows)[number]): string => {
      const condition = row.if !== undefined && `if ${String(row.if).trim().replace(/\s+/g, ' ')}`;
      const note =
        row.reason ??
        [row.type, row.after.length > 0 && `after ${row.after.join(', ')}`, condition]
          .filter(Boolean)
          .join(', ');
      return `  ${printable(row.id).padEnd(width)}  ${paint('dim', printable(note))}`;
    };
    print(
      paint(
        'bold',
        `${plural(queued.length, 'step')} would run on ${events === 'all' ? 'any event' : event}`,
      ),
    );
    rows.filter((row) => row.runs).forEach((row) => print(line(row)));
    if (skipReasons.size > 0) print(`\n${paint('bold', `${skipReasons.size} would not`)}`);
    rows.filter((row) => !row.runs).forEach((row) => print(line(row)));
  }
  return 0;
}
