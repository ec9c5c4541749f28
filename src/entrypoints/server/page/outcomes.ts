/** A run's state and verdict, as one word. */
import type { RunRecord } from '../../../lib/domain/run-record.js';
import { VERDICTS } from '../../../review/report/wording.js';
import { standingVerdict } from '../../../workflow/telemetry/run-stats.js';
import type { Tone } from './chart.js';

export type Outcome = RunRecord['state'] | NonNullable<RunRecord['verdict']>;

export const OUTCOMES: Record<Outcome, { name: string; mark: string; tone: Tone }> = {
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

export const outcomeOf = (run: RunRecord): Outcome =>
  run.state === 'completed' ? (standingVerdict(run) ?? (run.error ? 'incomplete' : 'completed')) : run.state;
