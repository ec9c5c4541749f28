/** Divides the time that the runs cover into the bars of a chart. */
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { plural } from '../../../lib/util/text.js';
import { groupBy } from '../../../lib/util/values.js';
import { clockOf, DAY, dayOf, HOUR, MINUTE } from './formats.js';

const MIN_BUCKETS = 12;
const MAX_BUCKETS = 48;
/** As many as fit a phone. */
const MAX_TICKS = 6;
const ROUND_LENGTHS = [
  ...[1, 5, 15, 30].map((count) => count * MINUTE),
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28].map((count) => count * DAY),
];

export interface Buckets {
  /** Of one bucket, such as `3 hours`. */
  lengthName: string;
  /** Oldest first. Some have a `tick`, which labels their start. */
  list: { start: number; tick?: string; runs: RunRecord[] }[];
}

export function bucketsOf(runs: RunRecord[], now: number): Buckets {
  // Another replica's clock may be ahead.
  const times = [now, ...runs.map((run) => run.startedAt)];
  const [oldest, newest] = [Math.min(...times), Math.max(...times)];
  const length = roundLength((newest - oldest) / (MAX_BUCKETS - 1), MINUTE);
  const indexOf = (time: number): number => Math.floor(time / length);
  const count = Math.max(MIN_BUCKETS, indexOf(newest) - indexOf(oldest) + 1);
  const tickLength = roundLength((count * length) / MAX_TICKS, length);
  const byIndex = groupBy(runs, (run) => indexOf(run.startedAt));
  return {
    lengthName: nameOf(length),
    list: Array.from({ length: count }, (_, place) => {
      const index = indexOf(newest) - count + 1 + place;
      const start = index * length;
      const label = start % DAY === 0 ? dayOf(start) : clockOf(start);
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

function nameOf(length: number): string {
  const [unit, name] = length >= DAY ? [DAY, 'day'] : length >= HOUR ? [HOUR, 'hour'] : [MINUTE, 'minute'];
  return length === unit ? name : plural(length / unit, name);
}
