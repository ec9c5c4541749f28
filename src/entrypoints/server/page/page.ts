/** The read-only dashboard of `visor serve`. */
import type { PullOutcomes } from '../../../lib/domain/outcomes.js';
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { totalTokens } from '../../../lib/domain/usage.js';
import { plural } from '../../../lib/util/text.js';
import { sum } from '../../../lib/util/values.js';
import { totalCostText } from '../../../review/report/wording.js';
import { computeRunStats } from '../../../workflow/telemetry/run-stats.js';
import { bucketRuns, PATTERNS, renderChart, type Series, type Tone } from './chart.js';
import { renderDocument } from './document.js';
import * as format from './format.js';
import { markup, type Markup } from './markup.js';
import { renderOutcomes } from './outcomes.js';
import { RUN_OUTCOMES, renderRunDetails, runOutcome } from './run-details.js';

const LISTED_RUNS = 100;

interface DashboardData {
  /** Newest first. */
  runs: RunRecord[];
  outcomes?: PullOutcomes[];
  /** The number of jobs that are waiting or running, if the viewer may know it. */
  queued?: number;
  /** Who has signed in with GitHub. */
  person?: { login: string; signOutUrl: string };
  now: number;
  version: string;
}

const outcomeSeries = (name: string, tone: Tone): Series => ({
  name,
  tone,
  amountOf: (run) => Number(RUN_OUTCOMES[runOutcome(run)].tone === tone),
});

const VERDICT_SERIES: Series[] = [
  ...(['looks-good', 'checks-only', 'changes-needed', 'incomplete', 'failed'] as const).map((outcome) =>
    outcomeSeries(RUN_OUTCOMES[outcome].name, RUN_OUTCOMES[outcome].tone),
  ),
  outcomeSeries('No verdict', 'plain'),
];

const TOKEN_SERIES: Series[] = [
  { name: 'Input, not cached', tone: 'input', amountOf: ({ usage }) => usage.input - usage.cached },
  { name: 'Cached input', tone: 'cached', amountOf: ({ usage }) => usage.cached },
  { name: 'Output', tone: 'output', amountOf: ({ usage }) => usage.output },
];

export function renderDashboard(view: DashboardData): string {
  const { runs, outcomes = [], person } = view;
  const header = [
    markup`<span class="dim">As of ${format.dateTime(view.now)} UTC · version ${view.version}</span>`,
    person &&
      markup`<form class="person" method="post" action="${person.signOutUrl}"><b>${person.login}</b><button>Sign out</button></form>`,
  ];
  const hasRuns = runs.length > 0;
  return renderDocument(header, [
    (hasRuns || outcomes.length > 0) && PATTERNS,
    hasRuns ? [renderHeadlines(view), renderCharts(view)] : renderEmptyState(view),
    outcomes.length > 0 && renderOutcomes(outcomes),
    hasRuns && renderRecentRuns(view),
  ]);
}

const renderEmptyState = ({ queued, person }: DashboardData): Markup => markup`<section class="card empty">
<h2>No runs yet</h2>
<p>${person ? 'Each review in a repository that you can read' : 'Each review, webhook, schedule and chat message that this server handles'} will show here.</p>
${queued !== undefined && markup`<p class="dim">${queued > 0 ? `${plural(queued, 'request')} in the queue.` : 'The queue is empty.'}</p>`}
</section>`;

function renderHeadlines({ runs, queued, now }: DashboardData): Markup {
  const { byState, byVerdict, usage, medianDurationMs, meanScore, knownCostUsd, unknownCostRuns } =
    computeRunStats(runs);
  const { failed = 0, working = 0, paused = 0 } = byState;
  const incomplete = runs.filter((run) => RUN_OUTCOMES[runOutcome(run)].tone === 'unsure').length;
  const figure = (name: string, value: string, note: string, tone?: Tone): Markup =>
    markup`<div class="${tone}"><dt class="dim">${name}</dt><dd class="value">${value}</dd><dd class="dim">${note}</dd></div>`;
  return markup`<dl class="card headlines">${[
    figure('Runs', format.count(runs.length), `since ${format.dateTime(runs.at(-1)?.startedAt ?? now)}`),
    queued === undefined
      ? figure('Working', format.count(working), `${paused} paused`)
      : figure('In the queue', format.count(queued), `${working} working, ${paused} paused`),
    figure(
      'Failed or incomplete',
      format.count(failed + incomplete),
      `${failed} failed, ${incomplete} incomplete`,
      failed + incomplete > 0 ? 'broken' : undefined,
    ),
    figure(
      'Findings',
      format.count(sum(runs.map((run) => run.findingCount))),
      plural(sum(Object.values(byVerdict)), 'review'),
    ),
    figure(
      'Tokens',
      format.count(totalTokens(usage)),
      `${format.count(usage.cached)} cached · ${totalCostText(knownCostUsd, unknownCostRuns)}`,
    ),
    figure(
      'Median run',
      medianDurationMs === null ? '–' : format.duration(medianDurationMs),
      meanScore === null ? '' : `mean score ${meanScore} of 5`,
    ),
  ]}</dl>`;
}

function renderCharts({ runs, now }: DashboardData): Markup {
  const buckets = bucketRuns(runs, now);
  return markup`<div class="charts">${[
    renderChart('Verdicts', 'runs', VERDICT_SERIES, buckets),
    renderChart('Tokens', 'tokens', TOKEN_SERIES, buckets),
  ]}</div>`;
}

const renderRecentRuns = ({ runs }: DashboardData): Markup => markup`<section class="card runs">
<header><h2>Recent runs</h2><span class="dim">${runs.length > LISTED_RUNS && `the newest ${LISTED_RUNS} of ${runs.length}, `}times in UTC</span></header>
${runs.slice(0, LISTED_RUNS).map(renderRunDetails)}</section>`;
