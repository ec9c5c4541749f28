/** Decides whether a step that starts a process may run in the checkout, and what its result is evidence of. */
import { join, resolve } from 'node:path';
import type { Context } from '../../lib/domain/context.js';
import type { Evidence } from '../../lib/domain/coverage.js';
import type { Workspace } from '../checkouts/workspace.js';
import type { Services } from '../services.js';

/** The parts of a `StepCall` that the decision reads. */
interface ProcessStep {
  path: string;
  keys: { needs_checkout?: boolean };
  sandboxName?: string;
  context: Context;
  services: Pick<Services, 'cwd' | 'inspectCheckout'>;
  runState: { workspace: Workspace };
}

const UNTRUSTED_HEAD = {
  cause:
    "It did not run: the checkout holds code from a fork or from Dependabot, and this job has the repository's secrets.",
  remedy: 'Check out the default branch, or give the step a `sandbox`.',
};

export interface CheckoutDecision {
  mayRun: boolean;
  evidence?: Evidence;
  /** The repository's root folder, if it is known. */
  root?: string;
}

/** A linter's report on other code would put wrong findings on the change, so a linter runs only on the head. */
export async function checkCheckout(
  { services, context, keys, sandboxName, path, runState }: ProcessStep,
  { cwd = '', isLinter }: { cwd?: string; isLinter: boolean },
): Promise<CheckoutDecision> {
  if (!services.inspectCheckout || keys.needs_checkout === false) return { mayRun: true };
  const { workspace } = runState;
  const { root, ...here } = await services.inspectCheckout(resolve(services.cwd, cwd));
  // An isolated workspace is a copy of the job's checkout, and holds whatever that does.
  const isCopy = workspace.isIsolated && root === workspace.project;
  const { holds, commit, gap, isUntrusted } = isCopy
    ? await services.inspectCheckout(workspace.startFolder)
    : here;
  // What a `git-checkout` step fetched, the config has asked for.
  const isFetched = [...workspace.checkouts].some(
    ([name, folder]) => root === folder || root === join(workspace.root, name),
  );
  if (isUntrusted && !isFetched && !sandboxName)
    return { mayRun: false, evidence: { commit, gap: UNTRUSTED_HEAD } };
  if (!gap) return { mayRun: true, evidence: { commit }, root };
  if (isLinter) return { mayRun: false, evidence: { commit, gap } };
  // Any other command may be a test or a notification. It runs, but passing on another commit proves nothing.
  const isReply = context.reviewPlan?.otherSteps.some((step) => `${path}.`.startsWith(`${step}.`));
  if (holds === 'nothing') return { mayRun: true, evidence: { hasNoCheckout: true } };
  if (holds !== 'other-commit' || isReply || context.event === 'pr_closed') return { mayRun: true };
  const remedy = `${gap.remedy} If the step reads no code, set \`needs_checkout: false\`.`;
  return { mayRun: true, evidence: { commit, gap: { ...gap, remedy } } };
}

/** For the processes that a script, a tool or a model starts. Throws if none may start in `cwd`. */
export async function admitProcess(step: ProcessStep, cwd: string, seen?: Evidence[]): Promise<void> {
  const { mayRun, evidence } = await checkCheckout(step, { cwd, isLinter: false });
  if (evidence) seen?.push(evidence);
  if (!mayRun) throw new Error(`${UNTRUSTED_HEAD.cause} ${UNTRUSTED_HEAD.remedy}`);
}
