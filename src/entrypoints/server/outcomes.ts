/** Keeps what became of each closed pull request's findings, for the server's page. */
import type { EventJob } from '../../events/job.js';
import type { PullOutcomes } from '../../lib/domain/outcomes.js';
import { messageOf } from '../../lib/util/values.js';
import type { Store } from '../../workflow/store/store.js';

/** A stored format. */
export interface StoredOutcomes extends PullOutcomes {
  repositoryId?: number;
}

/** A pull request has one entry, so a redelivery or a second close replaces it. A failure is only a warning. */
export async function saveOutcomesForPage(
  store: Store,
  { log, secrets }: EventJob,
  outcomes: StoredOutcomes,
): Promise<void> {
  const { repository, repositoryId, number, findings } = outcomes;
  await store
    .collection<StoredOutcomes>('outcomes')
    .put(`${repositoryId ?? repository.toLowerCase()}#${number}`, {
      ...outcomes,
      findings: findings.map((finding) => ({ ...finding, ruleId: secrets.mask(finding.ruleId) })),
    })
    .catch((error: unknown) => log.warn(`What became of the findings is not stored: ${messageOf(error)}`));
}

/** All of them: the server removes those that are older than `serve.keep_days`. */
export const listSavedOutcomes = (store: Store): Promise<StoredOutcomes[]> =>
  store.collection<StoredOutcomes>('outcomes').newest(Infinity);
