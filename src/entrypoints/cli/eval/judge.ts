/** Asks a model whether one of a review's findings names the defect that a later commit mended. */
import { runTask } from '../../../events/tasks.js';
import { NO_USAGE, type Usage } from '../../../lib/domain/usage.js';
import type { Git } from '../../../lib/git/git.js';
import { joinParagraphs, truncate } from '../../../lib/util/text.js';
import { textTree } from '../../../lib/git/trees.js';
import { isDocsOrTest } from '../../../review/scan/file-kinds.js';
import { scan } from '../../../review/scan/scan.js';
import type { Candidate } from './candidates.js';
import { reviewableFiles, type EvalCase } from './history.js';
import type { PastReview } from './past-review.js';

export interface Judgement {
  caught: boolean;
  reason: string;
  /** The index of the finding that names the defect. */
  finding?: number;
  usage: Usage;
}

const MAX_FIX_CHARS = 40_000;
const MAX_MESSAGE_CHARS = 4000;

export async function judge(
  git: Git,
  { fix, defect }: EvalCase,
  { findings }: PastReview,
  { config, services }: Pick<Candidate, 'config' | 'services'>,
): Promise<Judgement> {
  if (findings.length === 0) return { caught: false, reason: 'The review has no findings.', usage: NO_USAGE };
  const files = await reviewableFiles(git, fix, config.settings.review);
  files.sort((a, b) => Number(isDocsOrTest(a.filename)) - Number(isDocsOrTest(b.filename)));
  // A fix may be the removal of a secret, which must not reach the judge.
  for (const secret of (await scan(files, { head: textTree({}) })).secrets) services.secrets.add(secret);
  const patches = joinParagraphs(files.map(({ filename, patch }) => `--- ${filename}\n${patch}`));
  const inputs = {
    message: truncate(joinParagraphs([defect, fix.subject, fix.body]), MAX_MESSAGE_CHARS),
    diff: truncate(services.secrets.mask(patches), MAX_FIX_CHARS),
    findings: findings.map((finding, index) => ({ number: index + 1, ...finding })),
  };
  let usage = NO_USAGE;
  const answer = await runTask(
    { config, context: { event: 'manual' }, services, onUsage: (spent) => (usage = spent) },
    'judge',
    { codeContext: 'none', inputs },
  );
  const caught = answer.caught === true;
  const index = Number(answer.finding) - 1;
  const reason = services.secrets.mask(String(answer.reason));
  return { caught, reason, finding: caught && findings[index] ? index : undefined, usage };
}
