/** The `review_changes` tool. */
import * as k from '../../../config/keys.js';
import { readPull } from '../../../github/pulls.js';
import type { Context } from '../../../lib/domain/context.js';
import { UserError } from '../../../lib/domain/problem.js';
import type { RunResult } from '../../../lib/domain/result.js';
import { joinParts } from '../../../lib/domain/text-parts.js';
import { mapStrings, type Dictionary } from '../../../lib/util/values.js';
import { maskResult } from '../../../review/report/masking.js';
import { byCause, coverageLine, verdictCounts } from '../../../review/report/wording.js';
import { decideReview, isIncomplete, type Review } from '../../../review/verdict/verdict.js';
import { run } from '../../../workflow/runner/run.js';
import { formatResult } from '../../shared/format-result.js';
import { READ_ONLY_POLICY, withGitHub } from '../../shared/github-auth.js';
import { resolveRequestedSteps } from '../../shared/local-services.js';
import { createCallServices, type McpSettings } from '../settings.js';
import {
  BASE_KEYS,
  DIRECTORY_KEYS,
  PULL_KEYS,
  readChangeInRoots,
  resolveDirectory,
  resolvePullRequest,
} from '../targets.js';
import {
  defineTool,
  jsonBytes,
  jsonReply,
  MAX_REPLY_BYTES,
  takeWithinBytes,
  truncateToBytes,
  type McpServerTool,
} from '../tool.js';
import { RUN_KEYS } from './workflow.js';

const MAX_TEXT_BYTES = 3000;

export const reviewChanges = (settings: McpSettings): McpServerTool =>
  defineTool({
    name: 'review_changes',
    description:
      "Reviews the local change, or a pull request if one is named, with the repository's Visor config. Gives a " +
      'verdict (looks-good, changes-needed, incomplete, or checks-only when no model read it) and findings with file, ' +
      'line and fix. It posts no review, and can take minutes.',
    input: k.object({ ...BASE_KEYS, ...RUN_KEYS, ...DIRECTORY_KEYS, ...PULL_KEYS }),
    async call(args, call) {
      const { env, secrets } = settings;
      const target = await resolveDirectory(settings, call, args.working_directory);
      const local = createCallServices(target.directory, settings, call.signal);
      const config = await local.load(settings.config);
      const requested = resolveRequestedSteps(config, args.checks);
      const pull =
        args.pull_number || args.pr_url ? await resolvePullRequest(settings, call, args) : undefined;
      const { pr, description, ...trees } = pull
        ? {
            ...(await readPull({ ...pull, env }, pull.number)),
            description: `${pull.repository.owner}/${pull.repository.name}#${pull.number}`,
          }
        : await readChangeInRoots(target, local.git, args.base_branch);
      const identity = { directory: target.directory, change: description };
      if (pr.files.length === 0)
        return jsonReply({
          verdict: 'no-changes',
          summary: 'There is nothing to review.',
          ...identity,
          findings: [],
        });

      const context: Context = { event: 'pr_updated', repository: pull?.repository, pr };
      const services = await withGitHub(
        { ...local, ...trees },
        settings,
        {},
        { ...pull, policy: READ_ONLY_POLICY },
      );
      const result = maskResult(
        await run(config, context, services, {
          events: ['pr_opened', 'pr_updated'],
          requested,
          onEvent: call.onEvent,
        }),
        secrets.mask,
      );
      if (result.steps.length === 0)
        throw new UserError('Nothing was reviewed: the config has no step for a pull request.');

      const review = decideReview(result);
      const isError = isIncomplete(review) || result.stopped === 'cancelled';
      if (!args.format || args.format === 'json')
        return jsonReply(reviewJson(result, review, identity), isError);
      return {
        text: await formatResult(result, args.format, { mask: secrets.mask, isReview: true }),
        isError,
      };
    },
  });

/** The JSON reply: the verdict, what the review missed, and as many findings as fit, most severe first. */
function reviewJson({ context, steps }: RunResult, review: Review, identity: Dictionary): Dictionary {
  const truncateStrings = <T>(value: T): T =>
    mapStrings(value, (text) => truncateToBytes(text, MAX_TEXT_BYTES));
  const truncateList = <T>(items: T[]): T[] => takeWithinBytes(truncateStrings(items), MAX_REPLY_BYTES / 6);
  const overview = steps.find(({ schema }) => schema === 'overview')?.content;
  const header = {
    verdict: review.verdict,
    summary: `${verdictCounts(review)}. ${coverageLine(review, context)}`.trim(),
    ...truncateStrings({ ...identity, overview: overview && joinParts(overview) }),
    failed_steps: truncateList(byCause(review.stepErrors)),
    steps_without_key: truncateList(byCause(review.skippedForKey)),
    failed_conditions: truncateList(
      review.failedConditions.map(({ checkName: step, message }) => ({ step, message })),
    ),
    unreviewed_files: truncateList(review.coverage?.unreviewed ?? []),
    ...(review.remarks.length > 0 && {
      remarks: truncateList(review.remarks.map(({ fingerprint, inDiff, replacement, ...remark }) => remark)),
    }),
    total_findings: review.findings.length,
  };
  // A long replacement is dropped, because a client would apply a truncated replacement as if it were complete.
  const findings = review.findings.map(({ fingerprint, inDiff, replacement, ...finding }) => ({
    ...truncateStrings(finding),
    replacement: jsonBytes(replacement ?? '') <= MAX_TEXT_BYTES ? replacement : undefined,
  }));
  return {
    ...header,
    findings: takeWithinBytes(findings, MAX_REPLY_BYTES - jsonBytes({ ...header, findings: [] })),
  };
}
