/** One run on the dashboard: a summary row that expands to show the details. */
import type { Severity } from '../../../lib/domain/issue.js';
import type { Status } from '../../../lib/domain/result.js';
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { costOf, totalTokens } from '../../../lib/domain/usage.js';
import { oneLine, plural, truncate } from '../../../lib/util/text.js';
import { formatCost, formatLocation, usageText, VERDICTS } from '../../../review/report/wording.js';
import { effectiveVerdict } from '../../../workflow/telemetry/run-stats.js';
import type { Tone } from './chart.js';
import * as format from './format.js';
import { markup, type Content, type Markup } from './markup.js';

/** A run's state and verdict, as one word. */
type RunOutcome = RunRecord['state'] | NonNullable<RunRecord['verdict']>;

export const RUN_OUTCOMES: Record<RunOutcome, { name: string; mark: string; tone: Tone }> = {
  'looks-good': { name: VERDICTS['looks-good'].name, mark: '✓', tone: 'good' },
  'checks-only': { name: VERDICTS['checks-only'].name, mark: '○', tone: 'calm' },
  'changes-needed': { name: VERDICTS['changes-needed'].name, mark: '▲', tone: 'bad' },
  incomplete: { name: VERDICTS.incomplete.name, mark: '!', tone: 'unsure' },
  cancelled: { name: 'Cancelled', mark: '–', tone: 'unsure' },
  failed: { name: 'Failed', mark: '✕', tone: 'broken' },
  completed: { name: 'Completed', mark: '●', tone: 'plain' },
  working: { name: 'Working', mark: '…', tone: 'plain' },
  paused: { name: 'Paused', mark: '?', tone: 'plain' },
};

export const runOutcome = (run: RunRecord): RunOutcome =>
  run.state === 'completed' ? (effectiveVerdict(run) ?? (run.error ? 'incomplete' : 'completed')) : run.state;

const MAX_TITLE_LENGTH = 160;
/** Keeps the bar of a very short step visible. */
const MIN_BAR_SHARE = 0.006;
const SEVERITY_TONES: Record<Severity, Tone> = {
  critical: 'broken',
  error: 'bad',
  warning: 'unsure',
  info: 'calm',
};
const STATUS_TONES: Record<Status, Tone> = { success: 'input', failed: 'broken', skipped: 'plain' };

export function renderRunDetails(run: RunRecord): Markup {
  const { message, url, error, result, evaluation, usage } = run;
  const title = truncate(oneLine(message), MAX_TITLE_LENGTH);
  const facts = [
    markup`<span>Run <code>${run.id}</code></span>`,
    totalTokens(usage) > 0 && markup`<span>${usageText(usage)}</span>`,
    url &&
      (/^https?:\/\//i.test(url)
        ? markup`<a href="${url}" rel="noreferrer">${url}</a>`
        : markup`<span>${url}</span>`),
  ];
  return markup`<details>${renderSummary(run, title)}<div class="inside">${[
    error && renderSection('Error', markup`<p class="text error broken">${error}</p>`),
    title !== message.trim() && renderSection('Message', markup`<p class="text">${message}</p>`),
    result && renderSection('Result', markup`<p class="text">${result}</p>`),
    evaluation &&
      renderSection(
        'Evaluation',
        markup`<p><b>${evaluation.score} of 5.</b> ${evaluation.reason} <span class="dim">${evaluation.model}</span></p>`,
      ),
    run.findingCount > 0 && renderSection('Findings', renderFindings(run)),
    run.timeline.length > 0 && renderSection('Steps', renderTimeline(run)),
  ]}<p class="facts dim">${facts}</p></div></details>\n`;
}

const renderSection = (title: string, content: Content): Markup =>
  markup`<section><h3>${title}</h3>${content}</section>`;

const renderOmittedCount = (count: number): Content =>
  count > 0 && markup`<p class="dim">${count.toLocaleString('en-US')} more</p>`;

function renderSummary(run: RunRecord, title: string): Markup {
  const { source, subject, findingCount, durationMs, usage, startedAt } = run;
  const outcome = runOutcome(run);
  const { name, mark, tone } = RUN_OUTCOMES[outcome];
  const failures = run.timeline.filter(({ status }) => status === 'failed').length;
  const cautions = [
    run.verdict === 'changes-needed' && outcome !== run.verdict && VERDICTS[run.verdict].name,
    failures > 0 && plural(failures, 'failed step'),
  ].map((text) => text && markup` · <span class="toned broken">${text}</span>`);
  return markup`<summary>
<span class="badge ${tone}"><i aria-hidden="true">${mark}</i>${name}</span>
<span class="what"><b>${title || '(no message)'}</b><span class="dim">${source}${subject && ` · ${subject}`}${cautions}</span></span>
<span class="numbers dim"><span>${findingCount > 0 && plural(findingCount, 'finding')}</span><span>${totalTokens(usage) > 0 && `${format.count(totalTokens(usage))} tokens`}</span><span>${totalTokens(usage) > 0 && formatCost(costOf(usage))}</span><span>${durationMs !== undefined && format.duration(durationMs)}</span></span>
<time class="dim" datetime="${new Date(startedAt).toISOString()}">${format.dateTime(startedAt)}</time>
</summary>`;
}

function renderFindings({ findings: shown, findingCount }: RunRecord): Markup {
  const rows = shown.map(
    (finding) =>
      markup`<li><span class="toned ${SEVERITY_TONES[finding.severity]}">${finding.severity}</span><div><code>${formatLocation(finding)}</code> <span class="dim">${finding.ruleId}</span><p>${finding.message}</p></div></li>`,
  );
  return markup`<ul class="findings">${rows}</ul>${renderOmittedCount(findingCount - shown.length)}`;
}

function renderTimeline({ timeline: entries, executionCount, durationMs: runMs = 0 }: RunRecord): Markup {
  const wholeMs = Math.max(1, runMs, ...entries.map(({ offsetMs, durationMs }) => offsetMs + durationMs));
  const rows = entries
    .toSorted((a, b) => a.offsetMs - b.offsetMs)
    .map(({ step, status, offsetMs, durationMs, tokens, cost }) => {
      const width = Math.max(MIN_BAR_SHARE, durationMs / wholeMs);
      const x = Math.max(0, Math.min(offsetMs / wholeMs, 1 - width));
      const notes = [
        status !== 'success' && status,
        status !== 'skipped' && format.duration(durationMs),
        tokens > 0 && `${format.count(tokens)} tokens`,
        tokens > 0 && formatCost(cost),
      ];
      return markup`<li class="${STATUS_TONES[status]}"><span>${step}</span><svg aria-hidden="true"><rect x="${format.percent(x)}" width="${format.percent(width)}" height="100%" rx="2"/></svg><span class="${status === 'failed' ? 'toned' : 'dim'}">${notes.filter(Boolean).join(' · ')}</span></li>`;
    });
  return markup`<ol class="timeline">${rows}</ol>${renderOmittedCount(executionCount - entries.length)}`;
}
