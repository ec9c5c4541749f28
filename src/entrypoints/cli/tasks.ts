/** `visor tasks`: shows the recorded runs. */
import { UserError } from '../../lib/domain/problem.js';
import type { RunRecord } from '../../lib/domain/run-record.js';
import { totalTokens } from '../../lib/domain/usage.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { oneLine, plural, truncate } from '../../lib/util/text.js';
import { printable } from '../../review/report/terminal-text.js';
import {
  costCell,
  formatCost,
  formatLocation,
  tokensOf,
  totalCostText,
  usageText,
} from '../../review/report/wording.js';
import type { Collection, Store } from '../../workflow/store/store.js';
import { computeRunStats, effectiveVerdict } from '../../workflow/telemetry/run-stats.js';
import type { ConfigFlags } from './flags.js';
import { withStore } from './setup.js';
import { alignColumns, type Terminal } from './terminal.js';

const DEFAULT_LIMIT = 20;
const MESSAGE_WIDTH = 60;
const NONE_RECORDED =
  'No runs are recorded. Set `task_tracking: true` or pass --task-tracking to record them; a server always does.';

type TaskFlags = ConfigFlags & { json?: boolean };

export async function listTasks(
  terminal: Terminal,
  flags: TaskFlags & { state?: string; source?: string; limit?: number },
): Promise<number> {
  const { state, source, limit = DEFAULT_LIMIT } = flags;
  const recorded = await withStore(terminal, flags, (store) =>
    storedRuns(store).newest(state || source ? Infinity : limit),
  );
  const runs = recorded
    .filter((run) => (!state || run.state === state) && (!source || run.source === source))
    .slice(0, limit);
  return printJsonOrText(terminal, flags, runs, () => {
    if (runs.length === 0) return recorded.length === 0 ? NONE_RECORDED : 'No recorded run matches.';
    return renderTable([
      ['ID', 'STARTED (UTC)', 'SOURCE', 'STATE', 'VERDICT', 'TOOK', 'COST', 'MESSAGE'],
      ...runs.map((run) => [
        run.id,
        formatStartTime(run),
        run.source,
        run.state,
        effectiveVerdict(run) ?? '-',
        formatOptionalDuration(run.durationMs) || '-',
        costCell(run.usage) || '-',
        truncate(oneLine(run.message), MESSAGE_WIDTH),
      ]),
    ]);
  });
}

export async function showTask(terminal: Terminal, flags: TaskFlags, [id = '']: string[]): Promise<number> {
  const run = await withStore(terminal, flags, async (store) => {
    const runs = storedRuns(store);
    return (await runs.get(id)) ?? findByPartialId(id, await runs.newest(Infinity));
  });
  return printJsonOrText(terminal, flags, run, () => describeRun(run));
}

export async function taskStats(terminal: Terminal, flags: TaskFlags): Promise<number> {
  const stats = computeRunStats(
    await withStore(terminal, flags, (store) => storedRuns(store).newest(Infinity)),
  );
  const { total, byState, bySource, byVerdict, usage, medianDurationMs, meanScore, evaluated } = stats;
  const counts = (byName: Record<string, number>): string =>
    Object.entries(byName)
      .map(([name, count]) => plural(count, name, name))
      .join(', ');
  return printJsonOrText(terminal, flags, stats, () =>
    total === 0
      ? NONE_RECORDED
      : renderFields({
          Runs: total.toLocaleString('en-US'),
          States: counts(byState),
          Sources: counts(bySource),
          Verdicts: counts(byVerdict),
          Usage: tokensOf(usage),
          Cost: totalTokens(usage) > 0 ? totalCostText(stats.knownCostUsd, stats.unknownCostRuns) : '',
          'Median duration': formatOptionalDuration(medianDurationMs),
          'Mean score': meanScore === null ? '' : `${meanScore} of 5, over ${plural(evaluated, 'run')}`,
        }),
  );
}

const storedRuns = (store: Store): Collection<RunRecord> => store.collection('runs');

function printJsonOrText(
  { print }: Terminal,
  { json }: TaskFlags,
  value: unknown,
  text: () => string,
): number {
  print(json ? JSON.stringify(value, null, 2) : printable(text()));
  return 0;
}

function findByPartialId(part: string, runs: RunRecord[]): RunRecord {
  if (runs.length === 0) throw new UserError(NONE_RECORDED);
  const [match, ...others] = runs.filter(({ id }) => id.startsWith(part) || id.endsWith(part));
  if (!match)
    throw new UserError(`No run has an id that starts or ends with "${part}". See \`visor tasks list\`.`);
  if (others.length > 0)
    throw new UserError(
      `"${part}" fits ${plural(others.length + 1, 'run')}. Give more of the id, or its end.`,
    );
  return match;
}

function describeRun(run: RunRecord): string {
  const { findings, timeline, evaluation } = run;
  const section = (title: string, text: string | undefined, omitted = 0): string =>
    text ? `${title}\n${text}${omitted > 0 ? `\n${omitted} more` : ''}`.replace(/\n(?=.)/g, '\n  ') : '';
  const findingRows = findings.map(
    (finding) =>
      `${[finding.severity, formatLocation(finding), finding.ruleId].filter(Boolean).join('  ')}\n  ${oneLine(finding.message)}`,
  );
  const stepRows = timeline.map(({ step, status, offsetMs, durationMs, tokens, cost }) => [
    step,
    status,
    `at ${formatDuration(offsetMs)}`,
    formatDuration(durationMs),
    tokens > 0 ? `${plural(tokens, 'token')}, ${formatCost(cost)}` : '',
  ]);
  return [
    renderFields({
      Run: run.id,
      State: run.state,
      Verdict: effectiveVerdict(run),
      Source: run.source,
      Subject: run.subject,
      URL: run.url,
      Started: `${formatStartTime(run)} UTC`,
      Took: formatOptionalDuration(run.durationMs),
      Usage: usageText(run.usage),
    }),
    section('Message', run.message),
    section('Error', run.error),
    section('Result', run.result),
    section('Evaluation', evaluation && `${evaluation.score} of 5. ${evaluation.reason}`),
    section('Findings', findingRows.join('\n'), run.findingCount - findings.length),
    section('Steps', renderTable(stepRows), run.executionCount - timeline.length),
  ]
    .filter(Boolean)
    .join('\n\n');
}

const formatStartTime = ({ startedAt }: RunRecord): string =>
  new Date(startedAt).toISOString().slice(0, 19).replace('T', ' ');

const formatOptionalDuration = (ms: number | null | undefined): string =>
  ms == null ? '' : formatDuration(ms);

const renderFields = (values: Record<string, string | undefined>): string =>
  renderTable(Object.entries(values).flatMap(([name, value]) => (value ? [[name, value]] : [])));

const renderTable = (rows: string[][]): string =>
  alignColumns(rows.map((row) => row.map((cell) => printable(oneLine(cell))))).join('\n');
