/** The read-only dashboard of `visor serve`. The page has no script, and loads no other resource. */
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { totalTokens } from '../../../lib/domain/usage.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { plural } from '../../../lib/util/text.js';
import { sum } from '../../../lib/util/values.js';
import { totalCostText } from '../../../review/report/wording.js';
import { computeRunStats } from '../../../workflow/telemetry/run-stats.js';
import { bucketRuns, PATTERNS, renderChart, type Series, type Tone } from './chart.js';
import * as format from './format.js';
import { markup, render, type Markup } from './markup.js';
import { OUTCOMES, renderRunDetails, runOutcome } from './run-details.js';
import { STYLES } from './styles.js';

const LISTED_RUNS = 100;

interface DashboardData {
  /** Newest first. */
  runs: RunRecord[];
  /** The number of jobs that are waiting or running. */
  queued: number;
  now: number;
  version: string;
}

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `style-src 'sha256-${sha256(render(STYLES)).toString('base64')}'`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

const outcomeSeries = (name: string, tone: Tone): Series => ({
  name,
  tone,
  amountOf: (run) => Number(OUTCOMES[runOutcome(run)].tone === tone),
});

const VERDICT_SERIES: Series[] = [
  ...(['looks-good', 'checks-only', 'changes-needed', 'incomplete', 'failed'] as const).map((outcome) =>
    outcomeSeries(OUTCOMES[outcome].name, OUTCOMES[outcome].tone),
  ),
  outcomeSeries('No verdict', 'plain'),
];

const TOKEN_SERIES: Series[] = [
  { name: 'Input, not cached', tone: 'input', amountOf: ({ usage }) => usage.input - usage.cached },
  { name: 'Cached input', tone: 'cached', amountOf: ({ usage }) => usage.cached },
  { name: 'Output', tone: 'output', amountOf: ({ usage }) => usage.output },
];

export function renderDashboard(view: DashboardData): string {
  return render(markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Visor</title>
<style>${STYLES}</style>
</head>
<body>
<header><h1>Visor</h1><span class="dim">As of ${format.dateTime(view.now)} UTC · version ${view.version}</span></header>
<main>${view.runs.length > 0 ? [renderHeadlines(view), renderCharts(view), renderRecentRuns(view)] : renderEmptyState(view)}</main>
</body>
</html>
`);
}

const renderEmptyState = ({ queued }: DashboardData): Markup => markup`<section class="card empty">
<h2>No runs yet</h2>
<p>Each review, webhook, schedule and chat message that this server handles will show here.</p>
<p class="dim">${queued > 0 ? `${plural(queued, 'request')} in the queue.` : 'The queue is empty.'}</p>
</section>`;

function renderHeadlines({ runs, queued, now }: DashboardData): Markup {
  const { byState, byVerdict, usage, medianDurationMs, meanScore, knownCostUsd, unknownCostRuns } =
    computeRunStats(runs);
  const { failed = 0, working = 0, paused = 0 } = byState;
  const incomplete = runs.filter((run) => OUTCOMES[runOutcome(run)].tone === 'unsure').length;
  const figure = (name: string, value: string, note: string, tone?: Tone): Markup =>
    markup`<div class="${tone}"><dt class="dim">${name}</dt><dd class="value">${value}</dd><dd class="dim">${note}</dd></div>`;
  return markup`<dl class="card headlines">${[
    figure('Runs', format.count(runs.length), `since ${format.dateTime(runs.at(-1)?.startedAt ?? now)}`),
    figure('In the queue', format.count(queued), `${working} working, ${paused} paused`),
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
    PATTERNS,
    renderChart('Verdicts', 'runs', VERDICT_SERIES, buckets),
    renderChart('Tokens', 'tokens', TOKEN_SERIES, buckets),
  ]}</div>`;
}

const renderRecentRuns = ({ runs }: DashboardData): Markup => markup`<section class="card runs">
<header><h2>Recent runs</h2><span class="dim">${runs.length > LISTED_RUNS && `the newest ${LISTED_RUNS} of ${runs.length}, `}times in UTC</span></header>
${runs.slice(0, LISTED_RUNS).map(renderRunDetails)}</section>`;
