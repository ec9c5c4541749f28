/** Asks a model whether one of a review's findings names the defect that a later commit mended. */
import { PROVIDERS } from '../../../ai/client/providers/registry.js';
import { resolveTargets } from '../../../ai/client/targets.js';
import type { ModelTarget } from '../../../ai/client/types.js';
import { runTask } from '../../../events/tasks.js';
import { UserError } from '../../../lib/domain/problem.js';
import { NO_USAGE, type Usage } from '../../../lib/domain/usage.js';
import type { Git } from '../../../lib/git/git.js';
import { textTree } from '../../../lib/git/trees.js';
import { version } from '../../../lib/os/assets.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { alternatives, joinParagraphs, truncate } from '../../../lib/util/text.js';
import type { Env } from '../../../lib/util/values.js';
import { isDocsOrTest } from '../../../review/scan/file-kinds.js';
import { scan } from '../../../review/scan/scan.js';
import { expandEnv } from '../../../workflow/steps/templates.js';
import type { EvalFlags } from '../flags.js';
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

type JudgeSetup = Pick<Candidate, 'config' | 'services' | 'hash'>;

/** One judge scores every config, so that their results can be compared. Throws if it has no credentials. */
export function setUpJudge(
  { config, services, target, readings }: Candidate,
  { judgeProvider, judgeModel }: EvalFlags,
): JudgeSetup {
  const { settings } = config;
  const usual = readings > 0 ? target : { provider: settings.ai_provider, model: settings.ai_model };
  const provider = judgeProvider ?? usual.provider;
  const model = judgeModel ?? (judgeProvider ? undefined : usual.model);
  const env = {
    ...services.env,
    ...expandEnv(services.env, settings.env ?? {}),
    ...(provider === target.provider && variablesFor(target)),
  };
  const resolved = resolveTargets({ provider, model }, undefined, env);
  if ('missing' in resolved)
    throw new UserError(`The judge has no model key. Set ${alternatives(resolved.missing.variables)}.`);
  return {
    config: { ...config, settings: { ...settings, ai_provider: provider, ai_model: model, env: undefined } },
    services: { ...services, env },
    hash: hashOf(
      version(),
      resolved.targets.map((one) => [one.provider, one.model, one.baseUrl]),
    ),
  };
}

/** A lens may have its key and its server from its own `ai.apiKey` or `env`, which the judge's step lacks. */
function variablesFor({ provider, apiKey, isBearerToken, baseUrl, query, cloudEnv }: ModelTarget): Env {
  const { keyVariables, tokenVariables = [], urlVariables } = PROVIDERS[provider];
  const [keyVariable] = isBearerToken ? tokenVariables : keyVariables;
  const [urlVariable] = urlVariables;
  const search = query ? `?${new URLSearchParams(query).toString()}` : '';
  return {
    ...cloudEnv,
    ...(apiKey && keyVariable && { [keyVariable]: apiKey }),
    ...(baseUrl && urlVariable && { [urlVariable]: baseUrl + search }),
  };
}

export async function judge(
  git: Git,
  { fix, defect }: EvalCase,
  { findings }: PastReview,
  { config, services }: JudgeSetup,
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
