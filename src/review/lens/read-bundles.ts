/** Sends each bundle to the model, splits bundles that are too long, and records the files that were missed. */
import { modelFailureOf, type Message } from '../../ai/client/types.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import type { Dictionary } from '../../lib/util/values.js';
import { toFinding } from '../findings/raw-findings.js';
import { describeBundle, filesOf, halve, sizeOf, type Bundle } from '../input/bundles.js';
import { describeLearnings, describePullOrIssue, describeRequirements } from '../input/prompt-context.js';
import { textTag } from '../input/prompt-text.js';
import { describeRules, rulesFor } from '../input/rules.js';
import { FINDINGS_FORMAT } from './reply-formats.js';
import type { Reviewer } from './reviewer.js';

/** When a diff this small is "too long", the rest of the prompt is the cause. */
const SMALLEST_BUNDLE_TOKENS = 250;

export interface Lens {
  system: string;
  /** The step's own prompt. */
  instructions: string;
  /** What this step found on the last push in the files that it now reads again. */
  openFindings: Finding[];
}

export interface BundleResults {
  findings: Finding[];
  missed: Map<ChangedFile, unknown>;
  /** The conversation of each bundle that was read. */
  conversations: Message[][];
}

export const findingsIn = (reply: unknown): Finding[] =>
  (reply as { issues: Dictionary[] }).issues.map((raw) => toFinding(raw, { file: 'unknown', line: 1 }));

export async function readBundles(bundles: Bundle[], lens: Lens, reviewer: Reviewer): Promise<BundleResults> {
  const slots = new Semaphore(reviewer.concurrency);
  let refusedSize = Infinity;
  let fatalError: unknown;

  async function read(bundle: Bundle, reading: BundleResults): Promise<void> {
    const size = sizeOf(bundle);
    const smaller = size > SMALLEST_BUNDLE_TOKENS ? halve(bundle) : undefined;
    if (!smaller || size < refusedSize) {
      try {
        if (fatalError) throw fatalError;
        const messages = [openingMessage(bundle, lens, reviewer)];
        const answer = await reviewer.ask({ system: lens.system, messages, format: FINDINGS_FORMAT });
        reading.findings.push(...findingsIn(answer.value));
        reading.conversations.push(answer.messages);
        return;
      } catch (error) {
        const isTooLong = modelFailureOf(error) === 'prompt-too-long';
        // The remaining budget may cover fewer files. One file is not split, since half a file is not cached.
        const isOverBudget = modelFailureOf(error) === 'budget' && filesOf(bundle).length > 1;
        if (isTooLong && size <= SMALLEST_BUNDLE_TOKENS) fatalError = error;
        if (!(isTooLong || isOverBudget) || !smaller || fatalError) {
          for (const file of filesOf(bundle)) reading.missed.set(file, error);
          return;
        }
        if (isTooLong) refusedSize = Math.min(refusedSize, size);
      }
    }
    for (const half of smaller) await read(half, reading);
  }

  const readings = bundles.map((): BundleResults => ({ findings: [], missed: new Map(), conversations: [] }));
  await Promise.all(
    bundles.map((bundle, index) => slots.use(() => read(bundle, readings[index] as BundleResults))),
  );
  return {
    findings: readings.flatMap((reading) => reading.findings),
    missed: new Map(readings.flatMap((reading) => [...reading.missed])),
    conversations: readings.flatMap((reading) => reading.conversations),
  };
}

/** All that differs between lenses comes after the prefix, which the provider can then cache. */
function openingMessage(bundle: Bundle, lens: Lens, { context, input, background }: Reviewer): Message {
  const paths = filesOf(bundle).map((file) => file.filename);
  const isPartial = paths.length < input.reviewable.length || bundle.some((piece) => !piece.isWhole);
  const prefix = [
    describePullOrIssue(context, { withoutOwnComments: true, diffTokens: sizeOf(bundle) }),
    describeRequirements(background),
    describeRules(rulesFor(input.rules, paths)),
    describeLearnings(background),
    describeBundle(
      bundle,
      isPartial ? '[The rest of the change is reviewed separately. Report on the diff above only.]' : '',
    ),
  ];
  const open = lens.openFindings.filter((finding) => paths.includes(finding.file));
  const reminder = textTag(
    'open_findings',
    open.map((f) => `${f.file}: ${f.message} (then on the line: ${f.quote?.trim() ?? f.line})`).join('\n'),
  );
  const text = [
    lens.instructions,
    ...(reminder
      ? [
          'You reported these on an earlier push. Report again each that still holds, quoting its line as it is now. One left out counts as fixed.',
          reminder,
        ]
      : []),
  ];
  return { role: 'user', prefix: prefix.filter(Boolean).join('\n\n'), text: text.join('\n\n') };
}
