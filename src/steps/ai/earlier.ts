import type { ModelTarget } from '../../ai/types.js';
import type { StepRecord } from '../../core/review-record.js';
import { hashOf } from '../../review/hash.js';
import type { AiCall } from './settings.js';

/** What an answer depends on, beside the patches. When it changes, everything is read again. */
export const setupOf = ({ config }: AiCall, [target]: ModelTarget[]): string =>
  hashOf(config.settings, target?.provider, target?.model);

/** The step's record of the last push, if this run can build on it. */
export function earlierRecord(call: AiCall, setup: string): StepRecord | undefined {
  const { context, config, path } = call;
  const record = context.earlier?.[path];
  // Each item of a loop asks another question, and the record is of all of them.
  const isItem = call.scope().variables.foreach !== undefined;
  const isOff = config.settings.review?.incremental === false || context.fullReview || isItem;
  return !isOff && record?.basis?.setup === setup ? record : undefined;
}
