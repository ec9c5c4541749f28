import type { ModelTarget } from '../../../ai/client/types.js';
import type { Finding } from '../../../lib/domain/issue.js';
import type { ReviewBasis, StepRecord } from '../../../lib/domain/review-record.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { promptSource } from './prompt.js';
import type { AiCall } from './settings.js';

/** What an answer depends on, beside the patches. When it changes, everything is read again. */
export async function setupOf(call: AiCall, [target]: ModelTarget[]): Promise<string> {
  // These change no answer, and raising the budget must not throw away what it has paid for.
  const { limits, max_parallelism, max_ai_concurrency, fail_fast, ...settings } = call.config.settings;
  return hashOf(settings, await promptSource(call), target?.provider, target?.model);
}

function recordOf(call: AiCall): StepRecord | undefined {
  // Each item of a loop asks another question, and the record is of all of them.
  const isItem = call.scope().variables.foreach !== undefined;
  return isItem ? undefined : call.context.earlier?.[call.path];
}

/** What the step's last answer was based on, if this run can build on it. */
export function earlierBasis(call: AiCall, setup: string): ReviewBasis | undefined {
  const isOff = call.config.settings.review?.incremental === false || call.context.fullReview;
  const basis = recordOf(call)?.basis;
  return !isOff && basis?.setup === setup ? basis : undefined;
}

/** They stand until their files have been read again, also in a review that starts over. */
export function openFindings(call: AiCall): Finding[] {
  const { findings = [], basis } = recordOf(call) ?? {};
  return [...findings, ...(basis?.suppressed ?? [])];
}
