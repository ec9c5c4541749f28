/** Stacked bar charts. Widths are percentages and heights are pixels, so text never scales with the screen. */
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { plural } from '../../../lib/util/text.js';
import { groupBy, sum } from '../../../lib/util/values.js';
import * as format from './format.js';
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

/** The SVG definitions of the textures. A page with charts includes them once. */
export const PATTERNS = markup`<svg class="patterns" aria-hidden="true"><defs>${Object.entries(TEXTURES).map(
  ([tone, path]) =>
    markup`<pattern id="${tone}" class="${tone}" width="6" height="6" patternUnits="userSpaceOnUse"><rect width="6" height="6"/><path d="${path}"/></pattern>`,
)}</defs></svg>`;

export function renderChart(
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
  const xOf = (column: number): string => format.percent(column / list.length);
  const caption = `${unit} per ${lengthName}`;

  const grid = marks.map((mark) => {
    const y = HEIGHT - pixels(mark);
    return markup`<line x2="100%" y1="${y}" y2="${y}"/><text x="-8" y="${y}" dy="4" text-anchor="end">${format.count(mark)}</text>`;
  });
  const columns = list.map(({ start, tick }, column) => {
    const amounts = stacks[column] ?? [];
    const bars = series.map(({ name, tone }, level) => {
      const amount = amounts[level] ?? 0;
      const y = (HEIGHT - pixels(sum(amounts.slice(0, level + 1)))).toFixed(1);
      return (
        amount > 0 &&
        markup`<rect x="${xOf(column + (1 - BAR_SHARE) / 2)}" width="${xOf(BAR_SHARE)}" y="${y}" height="${pixels(amount)}" fill="url(#${tone})"><title>${format.dateTime(start)} · ${name}: ${format.count(amount)}</title></rect>`
      );
    });
    const x = xOf(column);
    const label = markup`<line x1="${x}" x2="${x}" y1="${HEIGHT}" y2="${HEIGHT + 5}"/><text x="${x}" y="${HEIGHT + 18}" text-anchor="middle">${tick}</text>`;
    return [bars, tick && label];
  });
  const legend = series.map((one) => renderLegendEntry(one.name, one.tone, totalOf(one)));
  return markup`<figure class="card">
<figcaption><h2>${title}</h2><span class="dim">${caption}, UTC</span></figcaption>
<div class="plot"><svg width="100%" height="${HEIGHT + 22}" role="img" aria-label="${title}: ${caption}">${grid}${columns}</svg></div>
<ul class="legend">${legend.length > 0 ? legend : markup`<li>No ${unit} in this time.</li>`}</ul>
</figure>`;
}

export const renderLegendEntry = (name: string, tone: Tone, total: number): Markup =>
  markup`<li><svg width="12" height="12" aria-hidden="true"><rect width="12" height="12" rx="2" fill="url(#${tone})"/></svg>${name} <b>${format.count(total)}</b></li>`;

/** Round whole numbers, from 0 to `highest` or just above. */
function axisMarks(highest: number): number[] {
  const least = Math.max(1, highest / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(highest / step)) + 1 }, (_, index) => index * step);
}

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const MIN_BUCKETS = 12;
const MAX_BUCKETS = 48;
/** As many axis labels as fit on a phone. */
const MAX_TICKS = 6;
const ROUND_LENGTHS = [
  ...[1, 5, 15, 30].map((count) => count * MINUTE),
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28].map((count) => count * DAY),
];

interface Buckets {
  /** The length of one bucket, such as `3 hours`. */
  lengthName: string;
  /** Oldest first. Some have a `tick`, which labels their start. */
  list: { start: number; tick?: string; runs: RunRecord[] }[];
}

/** Divides the time that the runs cover into the bars of a chart. */
export function bucketRuns(runs: RunRecord[], now: number): Buckets {
  // Another replica's clock may be ahead.
  const times = [now, ...runs.map((run) => run.startedAt)];
  const [oldest, newest] = [Math.min(...times), Math.max(...times)];
  const length = roundLength((newest - oldest) / (MAX_BUCKETS - 1), MINUTE);
  const indexOf = (time: number): number => Math.floor(time / length);
  const count = Math.max(MIN_BUCKETS, indexOf(newest) - indexOf(oldest) + 1);
  const tickLength = roundLength((count * length) / MAX_TICKS, length);
  const byIndex = groupBy(runs, (run) => indexOf(run.startedAt));
  return {
    lengthName: formatLength(length),
    list: Array.from({ length: count }, (_, column) => {
      const index = indexOf(newest) - count + 1 + column;
      const start = index * length;
      const label = start % DAY === 0 ? format.day(start) : format.time(start);
      return { start, tick: start % tickLength === 0 ? label : undefined, runs: byIndex.get(index) ?? [] };
    }),
  };
}

function roundLength(atLeast: number, multipleOf: number): number {
  const unit = Math.max(multipleOf, DAY);
  return (
    ROUND_LENGTHS.find((length) => length >= atLeast && length % multipleOf === 0) ??
    Math.ceil(atLeast / unit) * unit
  );
}

function formatLength(length: number): string {
  const [unit, name] = length >= DAY ? [DAY, 'day'] : length >= HOUR ? [HOUR, 'hour'] : [MINUTE, 'minute'];
  return length === unit ? name : plural(length / unit, name);
}
