/** `/visor fix`: fixes open findings, checks the result, and commits it or offers it as a patch. */
import { commitEntries, commitToBranch } from '../../github/branch-commit.js';
import { hasWriteAccess } from '../../github/commands.js';
import { isFork } from '../../github/payloads.js';
import { openComments } from '../../github/publish/comments.js';
import { withdrawVerdict } from '../../github/publish/withdraw.js';
import { getPull } from '../../github/pulls.js';
import { treeAt } from '../../github/remote-tree.js';
import { getRepository } from '../../github/repository.js';
import { changedFiles, type PullRequest } from '../../lib/domain/context.js';
import { hasFile, worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { StoredFinding } from '../../lib/domain/review-record.js';
import type { Tree } from '../../lib/domain/tree.js';
import { plural } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { applyFixes } from '../../review/findings/apply-fixes.js';
import { openChange } from '../../review/input/change.js';
import { secretsInPatch } from '../../review/scan/secret.js';
import type { EventJob } from '../job.js';
import type { CommandContext } from '../tasks.js';
import { runCheck } from './check.js';
import { openDraft, type Draft, type DraftFile, type FixResult } from './draft.js';
import { fixWithModel } from './model-fixes.js';
import { followFinding, readOpenFindings } from './open-findings.js';
import { patchOf } from './patch.js';
import { fixReply, type Delivery } from './reply.js';

type Pull = PullRequest & { headSha: string };

/** Resolves to the reply. */
export async function fix(request: CommandContext): Promise<string> {
  const { job, config, target } = request;
  const { client, secrets } = job;
  const { pr: given, comment, action } = request.context;
  if (!given?.headSha) return 'Only the findings of a pull request can be fixed.';
  if (given.state === 'closed') return 'A closed pull request is not fixed.';
  if (action === 'edited') return 'An edited comment starts no fix. Write `/visor fix` in a new one.';
  // The author's association is left out: a member of the organisation need not be allowed to push.
  if (!(await hasWriteAccess(client, comment?.author ?? '')))
    return 'Only people with write access can have Visor fix findings.';
  if (comment?.thread && !comment.thread.isAboutFinding)
    return 'This thread is not about a finding. To fix all that are open, write `/visor fix` in the conversation.';

  const pr = { ...given, headSha: given.headSha };
  const { context, services } = await request.prepare();
  const findings = await readOpenFindings({ ...target, context }, config);
  if (findings.length === 0)
    return comment?.thread
      ? "This thread's finding is not open."
      : 'No finding is open. Comment `/review` if the pull request has no review yet.';
  // No scan runs in this job, and neither the model nor a patch may show the secrets in the change.
  for (const file of changedFiles(context))
    for (const side of ['before', 'after'] as const)
      for (const secret of await secretsInPatch(file, side)) secrets.add(secret);

  const draft = openDraft(services.head, commitEntries(client, pr.headSha), secrets.mask);
  const { current, refused } = await sortFindings(job, pr, findings, draft);
  const replaced = await applyReplacements(current.filter(hasReplacement), draft);
  const edited = await fixWithModel(
    request,
    current.filter((finding) => !hasReplacement(finding)),
    draft,
  );
  const results = [...replaced, ...edited, ...refused].sort((a, b) => worstFirst(a.finding, b.finding));

  const { settings } = config;
  const files = draft.files();
  const reply = (delivery: Delivery): string =>
    fixReply(delivery, results, { check: settings.review?.fix?.check, mask: secrets.mask });
  if (files.length === 0) return reply({ status: 'unchanged' });
  const change = openChange(changedFiles(context), services.head);
  const failure = await runCheck(files, { services, change, settings });
  if (failure) return reply({ status: 'check-failed', ...failure });

  job.signal.throwIfAborted();
  const count = plural(results.filter(({ isFixed }) => isFixed).length, 'review finding');
  // A finding's text stays out of the message, where it could close an issue or skip CI.
  const message = `Fix ${count}\n\nRequested by ${comment?.author} with /visor fix.`;
  const delivery = await deliver(job, pr, files, message);
  if (delivery.status === 'committed') {
    // The commit may start no run, which would leave an approval standing for code that nobody has reviewed.
    const moved = { ...target, context: { ...context, pr: { ...pr, headSha: delivery.sha } } };
    const text = 'it holds fixes that Visor made';
    await withdrawVerdict(moved, openComments(moved), { kind: 'skipped', text });
  }
  return reply(delivery);
}

const hasReplacement = ({ replacement, side }: Finding): boolean =>
  replacement !== undefined && side !== 'LEFT';

/** Separates the findings that can be fixed, with their lines in the head, from those that cannot. */
async function sortFindings(
  { client, git }: EventJob,
  { headSha }: Pull,
  findings: StoredFinding[],
  draft: Draft,
): Promise<{ current: Finding[]; refused: FixResult[] }> {
  const commits = unique(findings.flatMap(({ commit }) => commit ?? []));
  const trees = new Map<string | undefined, Tree>(commits.map((sha) => [sha, treeAt({ client, git, sha })]));

  async function locate(finding: StoredFinding): Promise<Finding | string> {
    const refusal = hasFile(finding) ? await draft.refusalOf(finding.file) : 'it names no file';
    if (refusal) return refusal;
    if (finding.commit === headSha) return finding;
    // After a force push, the reviewed commit may be gone.
    const reviewed = await trees
      .get(finding.commit)
      ?.read(finding.file)
      .catch(() => undefined);
    const now = await draft.read(finding.file);
    return (
      (reviewed && now && followFinding(finding, reviewed, now)) ?? 'its code has changed since the review'
    );
  }

  const sorted = { current: [] as Finding[], refused: [] as FixResult[] };
  for (const finding of findings) {
    const located = await locate(finding);
    if (typeof located === 'string') sorted.refused.push({ finding, isFixed: false, note: located });
    else sorted.current.push(located);
  }
  return sorted;
}

async function applyReplacements(findings: Finding[], draft: Draft): Promise<FixResult[]> {
  const results: FixResult[] = [];
  for (const [path, ofFile] of groupBy(findings, ({ file }) => file)) {
    const before = await draft.read(path);
    if (!before) {
      results.push(...ofFile.map((finding) => ({ finding, isFixed: false, note: 'its file is gone' })));
      continue;
    }
    const { bytes, applied, skipped } = applyFixes(before, ofFile);
    const refusal = await draft.add(new Map([[path, bytes]]));
    results.push(
      ...applied.map((finding) => ({ finding, isFixed: !refusal, note: refusal })),
      ...skipped.map(({ finding, reason }) => ({ finding, isFixed: false, note: reason })),
    );
  }
  return results;
}

async function deliver(job: EventJob, pr: Pull, files: DraftFile[], message: string): Promise<Delivery> {
  const { client, env, secrets, inputs } = job;
  const asPatch = async (reason: string): Promise<Delivery> => ({
    status: 'patch',
    reason,
    patch: await patchOf(files, env, secrets.mask),
  });
  if (inputs.dryRun) return asPatch('`dry-run` is true');
  const [pull, repository] = await Promise.all([getPull(client, pr.number), getRepository(client)]);
  if (pull.head?.sha !== pr.headSha) return { status: 'moved' };
  if (pull.state === 'closed') return asPatch('the pull request has been closed');
  if (isFork(pull)) return asPatch('the branch is in a fork');
  if (pr.head === repository?.default_branch) return asPatch('Visor never commits to the default branch');
  const outcome = await commitToBranch(client, { branch: pr.head, parent: pr.headSha, message, files });
  return outcome.status === 'refused' ? asPatch(outcome.reason) : outcome;
}
