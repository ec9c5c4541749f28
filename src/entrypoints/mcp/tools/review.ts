import { formatResult } from '../../shared/formats.js';
import { READ_ONLY, withGitHub } from '../../shared/github-sign-in.js';
import { requestedSteps } from '../../shared/local.js';
import { readPull } from '../../../github/pulls.js';
import { run } from '../../../workflow/runner/run.js';
import * as k from '../../../config/keys.js';
import type { Context } from '../../../lib/domain/context.js';
import { UserError } from '../../../lib/domain/problem.js';
import type { RunResult } from '../../../lib/domain/result.js';
import { mapStrings, type Dictionary } from '../../../lib/util/values.js';
import { joinParts } from '../../../lib/domain/parts.js';
import { maskResult } from '../../../review/report/masking.js';
import { byCause, coverageLine, tally } from '../../../review/report/wording.js';
import { isIncomplete, summarize, type Review } from '../../../review/findings/summary.js';
import { firstWithin, jsonBytes, MAX_REPLY_BYTES, shortened } from '../budget.js';
import { BASE_KEYS, changeAt, PLACE_KEYS, locateCall } from '../place.js';
import { namedPull, PULL_KEYS } from '../pull.js';
import { servicesIn, type ServerSettings } from '../settings.js';
import { defineTool, jsonReply, type ServedTool } from '../tool.js';
import { RUN_KEYS } from './workflow.js';

const MAX_TEXT_BYTES = 3000;

export const reviewChanges = (settings: ServerSettings): ServedTool =>
  defineTool({
    name: 'review_changes',
    description:
      "Reviews the local change, or a pull request if one is named, with the repository's Visor config. Gives a " +
      'verdict (looks-good, changes-needed, incomplete, or checks-only when no model read it) and findings with file, ' +
      'line and fix. It posts no review, and can take minutes.',
    input: k.shape({ ...BASE_KEYS, ...RUN_KEYS, ...PLACE_KEYS, ...PULL_KEYS }),
    async call(args, call) {
      const { env, secrets } = settings;
      const place = await locateCall(settings, call, args.working_directory);
      const local = servicesIn(place.directory, settings, call.signal);
      const config = await local.load(settings.config);
      const requested = requestedSteps(config, args.checks);
      const named = args.pull_number || args.pr_url ? await namedPull(settings, call, args) : undefined;
      const { pr, description, ...trees } = named
        ? {
            ...(await readPull({ ...named, env }, named.number)),
            description: `${named.repository.owner}/${named.repository.name}#${named.number}`,
          }
        : await changeAt(place, local.git, args.base_branch);
      const about = { directory: place.directory, change: description };
      if (pr.files.length === 0)
        return jsonReply({
          verdict: 'no-changes',
          summary: 'There is nothing to review.',
          ...about,
          findings: [],
        });

      const context: Context = { event: 'pr_updated', repository: named?.repository, pr };
      const services = await withGitHub(
        { ...local, ...trees },
        settings,
        {},
        { ...named, policy: READ_ONLY },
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

      const review = summarize(result);
      const isError = isIncomplete(review) || result.stopped === 'cancelled';
      if (!args.format || args.format === 'json')
        return jsonReply(reviewJson(result, review, about), isError);
      return {
        text: await formatResult(result, args.format, { mask: secrets.mask, isReview: true }),
        isError,
      };
    },
  });

/** The worst findings that fit a reply, after all that says how far the verdict can be trusted. */
function reviewJson({ context, steps }: RunResult, review: Review, about: Dictionary): Dictionary {
  const brief = <T>(value: T): T => mapStrings(value, (text) => shortened(text, MAX_TEXT_BYTES));
  const some = <T>(items: T[]): T[] => firstWithin(brief(items), MAX_REPLY_BYTES / 6);
  const overview = steps.find(({ schema }) => schema === 'overview')?.content;
  const heading = {
    verdict: review.verdict,
    summary: `${tally(review)}. ${coverageLine(review, context)}`.trim(),
    ...brief({ ...about, overview: overview && joinParts(overview) }),
    failed_steps: some(byCause(review.troubles)),
    steps_without_key: some(byCause(review.keyless)),
    failed_conditions: some(review.objections.map(({ checkName: step, message }) => ({ step, message }))),
    unreviewed_files: some(review.coverage?.unreviewed ?? []),
    total_findings: review.findings.length,
  };
  // Half of a replacement would be applied as if it were whole.
  const findings = review.findings.map(({ fingerprint, inDiff, replacement, ...finding }) => ({
    ...brief(finding),
    replacement: jsonBytes(replacement ?? '') <= MAX_TEXT_BYTES ? replacement : undefined,
  }));
  return {
    ...heading,
    findings: firstWithin(findings, MAX_REPLY_BYTES - jsonBytes({ ...heading, findings: [] })),
  };
}
