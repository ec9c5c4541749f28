/** What became of the findings of closed pull requests: a bar for each lens, rule and severity. */
import {
  summarizeOutcomes,
  type Outcome,
  type OutcomeSummary,
  type PullOutcomes,
  type Tally,
} from '../../../lib/domain/outcomes.js';
import { plural } from '../../../lib/util/text.js';
import { sum } from '../../../lib/util/values.js';
import { formatCost, percent } from '../../../review/report/wording.js';
import { renderLegendEntry, type Tone } from './chart.js';
import * as format from './format.js';
import { markup, type Markup } from './markup.js';

const MAX_ROWS = 8;

/** From left to right in a bar. `undecided` is in no share, and so in no bar. */
const PARTS: { outcome: Outcome; name: string; tone: Tone }[] = [
  { outcome: 'fixed', name: 'Fixed', tone: 'good' },
  { outcome: 'dismissed', name: 'Dismissed', tone: 'calm' },
  { outcome: 'thumbed-down', name: 'Thumbed down', tone: 'bad' },
  { outcome: 'merged', name: 'Merged as it was', tone: 'plain' },
];

const shareText = ({ actedOn }: Tally): string => percent(actedOn ?? 0);

export function renderOutcomes(pulls: PullOutcomes[]): Markup {
  const summary = summarizeOutcomes(pulls);
  const { total, byLens, byRule, bySeverity } = summary;
  const legend = [
    PARTS.map(({ outcome, name, tone }) => renderLegendEntry(name, tone, total.counts[outcome])),
    total.counts.undecided > 0 &&
      markup`<li>Undecided, in no share <b>${format.count(total.counts.undecided)}</b></li>`,
  ];
  const groups = [
    renderGroup('By lens', byLens),
    renderGroup('By rule', byRule),
    renderGroup('By severity', bySeverity),
  ];
  return markup`<figure class="card outcomes">
<figcaption><h2>What became of findings</h2><span class="dim">${plural(summary.pullRequests, 'closed pull request')} · ${costText(summary)}</span></figcaption>
${
  total.decided > 0
    ? markup`<p><b class="value">${shareText(total)}</b> acted on: authors fixed ${total.counts.fixed} of ${plural(total.decided, 'finding')}.</p>
<div class="groups">${groups}</div><ul class="legend">${legend}</ul>`
    : markup`<p class="dim">No finding has been fixed, dismissed or merged yet.</p>`
}
</figure>`;
}

function costText({ cost, pullRequestsOfUnknownCost: unknown, pullRequests, total }: OutcomeSummary): string {
  if (unknown === pullRequests) return formatCost(undefined);
  if (unknown > 0) return `${formatCost(cost)}, and ${unknown} of unknown cost`;
  const { fixed } = total.counts;
  return formatCost(cost) + (fixed > 0 ? `, or ${formatCost(cost / fixed)} per fix` : '');
}

function renderGroup(title: string, tallies: Tally[]): Markup {
  const rows = tallies.filter(({ decided }) => decided > 0);
  return markup`<section><h3>${title}</h3><ul>${rows.slice(0, MAX_ROWS).map(renderRow)}</ul>${
    rows.length > MAX_ROWS && markup`<p class="dim">${rows.length - MAX_ROWS} more</p>`
  }</section>`;
}

function renderRow(tally: Tally): Markup {
  const { name, counts, decided } = tally;
  const parts = PARTS.map((part) => ({ ...part, count: counts[part.outcome] })).filter(
    ({ count }) => count > 0,
  );
  const bars = parts.map(({ name: partName, tone, count }, index) => {
    const before = sum(parts.slice(0, index).map((part) => part.count));
    return markup`<rect x="${format.percent(before / decided)}" width="${format.percent(count / decided)}" height="100%" fill="url(#${tone})"><title>${partName}: ${count}</title></rect>`;
  });
  const label = parts.map((part) => `${part.name}: ${part.count}`).join(', ');
  return markup`<li><span>${name}</span><span><b>${shareText(tally)}</b> <span class="dim">${counts.fixed} of ${decided}</span></span><svg role="img" aria-label="${label}">${bars}</svg></li>`;
}
