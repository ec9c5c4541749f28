/** Stacked bars. Widths are percentages and heights are pixels, so a chart fits any screen and its text keeps its size. */
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { sum } from '../../../lib/util/values.js';
import type { Buckets } from './buckets.js';
import { compact, momentOf, percent } from './formats.js';
import { markup, type Markup } from './markup.js';

const HEIGHT = 140;
const BAR_SHARE = 0.78;

/** Each tone has a texture, drawn in a tile of 6 pixels, so that colour is never the only difference. */
const TEXTURES = {
  good: '',
  calm: 'M0 3h6',
  bad: 'M-1 1l2-2M0 6l6-6M5 7l2-2',
  unsure: 'M2 3h2',
  broken: 'M0 0l6 6M0 6l6-6',
  plain: 'M3 0v6',
  input: '',
  cached: 'M-1 1l2-2M0 6l6-6M5 7l2-2',
  output: 'M2 3h2',
};

export type Tone = keyof typeof TEXTURES;

export interface Series {
  name: string;
  tone: Tone;
  amountOf(run: RunRecord): number;
}

/** Once in a page that has charts. */
export const PATTERNS = markup`<svg class="patterns" aria-hidden="true"><defs>${Object.entries(TEXTURES).map(
  ([tone, path]) =>
    markup`<pattern id="${tone}" class="${tone}" width="6" height="6" patternUnits="userSpaceOnUse"><rect width="6" height="6"/><path d="${path}"/></pattern>`,
)}</defs></svg>`;

export function chart(
  title: string,
  unit: string,
  allSeries: Series[],
  { list, lengthName }: Buckets,
): Markup {
  const totalOf = ({ amountOf }: Series): number => sum(list.flatMap(({ runs }) => runs.map(amountOf)));
  const series = allSeries.filter((one) => totalOf(one) > 0);
  const stacks = list.map(({ runs }) => series.map(({ amountOf }) => sum(runs.map(amountOf))));
  const marks = axisMarks(Math.max(...stacks.map(sum)));
  const pixels = (amount: number): number => Number(((amount / Math.max(...marks)) * HEIGHT).toFixed(1));
  const across = (place: number): string => percent(place / list.length);
  const caption = `${unit} per ${lengthName}`;

  const grid = marks.map((mark) => {
    const y = HEIGHT - pixels(mark);
    return markup`<line x2="100%" y1="${y}" y2="${y}"/><text x="-8" y="${y}" dy="4" text-anchor="end">${compact(mark)}</text>`;
  });
  const columns = list.map(({ start, tick }, place) => {
    const amounts = stacks[place] ?? [];
    const bars = series.map(({ name, tone }, level) => {
      const amount = amounts[level] ?? 0;
      const y = (HEIGHT - pixels(sum(amounts.slice(0, level + 1)))).toFixed(1);
      return (
        amount > 0 &&
        markup`<rect x="${across(place + (1 - BAR_SHARE) / 2)}" width="${across(BAR_SHARE)}" y="${y}" height="${pixels(amount)}" fill="url(#${tone})"><title>${momentOf(start)} · ${name}: ${compact(amount)}</title></rect>`
      );
    });
    const x = across(place);
    const label = markup`<line x1="${x}" x2="${x}" y1="${HEIGHT}" y2="${HEIGHT + 5}"/><text x="${x}" y="${HEIGHT + 18}" text-anchor="middle">${tick}</text>`;
    return [bars, tick && label];
  });
  const legend = series.map(
    (one) =>
      markup`<li><svg width="12" height="12" aria-hidden="true"><rect width="12" height="12" rx="2" fill="url(#${one.tone})"/></svg>${one.name} <b>${compact(totalOf(one))}</b></li>`,
  );
  return markup`<figure class="card">
<figcaption><h2>${title}</h2><span class="dim">${caption}, UTC</span></figcaption>
<div class="plot"><svg width="100%" height="${HEIGHT + 22}" role="img" aria-label="${title}: ${caption}">${grid}${columns}</svg></div>
<ul class="legend">${legend.length > 0 ? legend : markup`<li>No ${unit} in this time.</li>`}</ul>
</figure>`;
}

/** Round whole numbers, from 0 to `highest` or just above. */
function axisMarks(highest: number): number[] {
  const least = Math.max(1, highest / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(highest / step)) + 1 }, (_, index) => index * step);
}
