/** Checks each model of a config once, and decides which failures would stop a review. */
import { describeTarget } from '../../../ai/client/failures.js';
import { createModelClient } from '../../../ai/client/models.js';
import type { ModelTarget } from '../../../ai/client/types.js';
import type { Config } from '../../../config/config.js';
import { addUsage, NO_USAGE, type Usage } from '../../../lib/domain/usage.js';
import { truncate } from '../../../lib/util/text.js';
import { groupBy } from '../../../lib/util/values.js';
import { listStepModels } from '../../../workflow/runner/step-models.js';
import type { Services } from '../../../workflow/services.js';
import { failure, ok, warning, type Check, type Section } from './check.js';
import { probeModel } from './probes.js';

const MAX_STEP_LIST_CHARS = 100;

const identityOf = (target: ModelTarget): string =>
  JSON.stringify({ ...target, maxRetries: undefined, credentialSource: undefined });

export async function checkModels(
  config: Config,
  services: Services,
  showProgress: (text: string) => void,
): Promise<{ sections: Section[]; usage: Usage }> {
  const { log, clock, secrets, signal } = services;
  const steps = await listStepModels(config, services);
  const withModels = steps.filter((step) => 'targets' in step);
  const withProblems = steps.filter((step) => 'problem' in step);
  const general = [...groupBy(withProblems, ({ problem }) => problem)].map(([problem, alike]) => {
    const names = truncate(alike.map(({ step }) => step).join(', '), MAX_STEP_LIST_CHARS);
    const remedy = alike[0]?.remedy ?? 'Correct that in the environment, in `.env` or in the config.';
    return failure('model', `${names}: ${problem}`, remedy);
  });
  if (steps.length === 0) general.push(ok('model', 'No step asks a model.'));

  const limits = { maxTokens: Infinity, models: config.settings.models };
  const client = createModelClient(limits, { log, clock, mask: secrets.mask });
  let usage = NO_USAGE;
  const onUsage = (more: Usage): void => void (usage = addUsage(usage, more));
  const probed = new Map<string, Section & { answers: boolean }>();
  for (const { targets, effort } of withModels) {
    for (const target of targets) {
      if (probed.has(identityOf(target))) continue;
      const title = describeTarget(target);
      showProgress(`Asking ${title} …`);
      const result = await probeModel({ client, target, effort, clock, signal, onUsage });
      probed.set(identityOf(target), { title, ...result });
    }
  }

  // A step uses the first of its models that answers, so faults of the others do not stop a review.
  const needed = new Set(
    withModels.flatMap(({ targets }) => {
      const identities = targets.map(identityOf);
      return identities.find((identity) => probed.get(identity)?.answers) ?? identities;
    }),
  );
  const sections = [...probed].map(([identity, { title, checks }]) => ({
    title,
    checks: needed.has(identity) ? checks : checks.map(asWarning),
  }));
  return {
    sections: general.length > 0 ? [{ title: 'Models', checks: general }, ...sections] : sections,
    usage,
  };
}

const asWarning = (check: Check): Check =>
  check.status === 'failure'
    ? warning(
        check.name,
        `${check.message} A review would use another model of \`ai.fallback\`.`,
        check.remedy,
      )
    : check;
