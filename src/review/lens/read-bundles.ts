/** Sends each bundle to the model, splits bundles that are too long, and records the files that were missed. */
import { modelFailureOf, type Message } from '../../ai/client/types.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { joinParagraphs } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import {
  describeBundle,
  filesOf,
  halve,
  sizeOf,
  withContext,
  type Bundle,
  type DiffPart,
} from '../input/bundles.js';
import { describeLearnings, describePullOrIssue, describeRequirements } from '../input/prompt-context.js';
import { textTag } from '../input/prompt-text.js';
import { describeRules, rulesFor } from '../input/rules.js';
import { claimsIn, type Claim } from './claims.js';
import { findingsFormat } from './reply-formats.js';
import { bundleTokens, type Lens, type Reviewer } from './reviewer.js';

/** When a diff this small is "too long", the rest of the prompt is the cause. */
const SMALLEST_BUNDLE_TOKENS = 250;
/** A smaller part of one file is not worth a request at the end of the budget. */
const SMALLEST_PART_TOKENS = 2000;
/** The code around a diff may take as many tokens as the diff, and at least this many. */
const LEAST_CONTEXT_TOKENS = 4000;

export interface BundleResults {
  claims: Claim[];
  read: DiffPart[];
  missed: Map<ChangedFile, unknown>;
  /** The conversation of each bundle that was read. */
  conversations: Message[][];
}

const noResults = (): BundleResults => ({ claims: [], read: [], missed: new Map(), conversations: [] });

export async function readBundles(
  bundles: Bundle[],
  lenses: Lens[],
  reviewer: Reviewer,
): Promise<BundleResults> {
  const slots = new Semaphore(reviewer.concurrency);
  const isAudit = reviewer.context.audit !== undefined;
  let refusedSize = Infinity;
  // An audit shows whole files. After a prompt that did not fit, the diff needs all of the room.
  let addsContext = !isAudit;
  let fatalError: unknown;

  async function read(bundle: Bundle, results: BundleResults): Promise<void> {
    const size = sizeOf(bundle);
    const smaller = size > SMALLEST_BUNDLE_TOKENS ? halve(bundle) : undefined;
    if (!smaller || size < refusedSize) {
      const plain = { bundle, callSites: '' };
      const shown = addsContext
        ? await withContext(bundle, reviewer.code, contextTokensFor(size, reviewer))
        : plain;
      try {
        if (fatalError) throw fatalError;
        const { claims, messages } = await askReader(
          [openingMessage(shown, lenses, reviewer)],
          lenses,
          reviewer,
        );
        results.claims.push(...claims);
        results.read.push(...bundle);
        results.conversations.push(messages);
        return;
      } catch (error) {
        const isTooLong = modelFailureOf(error) === 'prompt-too-long';
        const isOverBudget = modelFailureOf(error) === 'budget';
        if ((isTooLong || isOverBudget) && !fatalError && (shown.callSites || sizeOf(shown.bundle) > size)) {
          addsContext = false;
          return read(bundle, results);
        }
        // An audit keeps no record of a part of a file, so there a part would be read in vain.
        const mayFitBudget = filesOf(bundle).length > 1 || (!isAudit && size > 2 * SMALLEST_PART_TOKENS);
        if (isTooLong && size <= SMALLEST_BUNDLE_TOKENS) fatalError = error;
        if (!(isTooLong || (isOverBudget && mayFitBudget)) || !smaller || fatalError) {
          for (const file of filesOf(bundle)) results.missed.set(file, error);
          return;
        }
        if (isTooLong) refusedSize = Math.min(refusedSize, size);
      }
    }
    for (const half of smaller) await read(half, results);
  }

  const pathsOf = (bundle: Bundle): string[] => filesOf(bundle).map(({ filename }) => filename);
  async function readInSlot(bundle: Bundle): Promise<BundleResults> {
    const results = noResults();
    await slots.use(() => read(bundle, results));
    reviewer.onProgress?.({ type: 'bundle-finished', paths: pathsOf(bundle) });
    return results;
  }

  for (const bundle of bundles) reviewer.onProgress?.({ type: 'bundle-queued', paths: pathsOf(bundle) });
  // The parts of a split file wait for the whole files, because they can use up the token budget.
  const hasWholeFile = (bundle: Bundle): boolean => bundle.some(({ isWhole }) => isWhole);
  const all = [
    ...(await Promise.all(bundles.filter(hasWholeFile).map(readInSlot))),
    ...(await Promise.all(bundles.filter((bundle) => !hasWholeFile(bundle)).map(readInSlot))),
  ];
  return {
    claims: all.flatMap((results) => results.claims),
    read: all.flatMap((results) => results.read),
    missed: new Map(all.flatMap((results) => [...results.missed])),
    conversations: all.flatMap((results) => results.conversations),
  };
}

/** Asks in a conversation that already holds the files' diff. */
export async function readInSession(
  session: Message[],
  files: ChangedFile[],
  lenses: Lens[],
  reviewer: Reviewer,
): Promise<BundleResults> {
  const text = describeTask(
    lenses,
    files.map(({ filename }) => filename),
  );
  try {
    const { claims, messages } = await askReader([...session, { role: 'user', text }], lenses, reviewer);
    return { ...noResults(), claims, conversations: [messages] };
  } catch (error) {
    return { ...noResults(), missed: new Map(files.map((file) => [file, error])) };
  }
}

export async function askReader(
  messages: Message[],
  lenses: Lens[],
  { ask, system }: Reviewer,
): Promise<{ claims: Claim[]; messages: Message[] }> {
  const answer = await ask({ system, messages, format: findingsFormat(lenses.map(({ name }) => name)) });
  return { claims: claimsIn(answer, lenses), messages: answer.messages };
}

const contextTokensFor = (diffTokens: number, { settings, contextTokens }: Reviewer): number =>
  Math.min(Math.max(LEAST_CONTEXT_TOKENS, diffTokens), bundleTokens(settings, contextTokens) / 2);

/** All that differs between lenses comes after the prefix, which the provider can then cache. */
function openingMessage(
  { bundle, callSites }: { bundle: Bundle; callSites: string },
  lenses: Lens[],
  { context, input, background, chat }: Reviewer,
): Message {
  const paths = filesOf(bundle).map((file) => file.filename);
  const isPartial = paths.length < input.reviewable.length || bundle.some((piece) => !piece.isWhole);
  const prefix = joinParagraphs([
    describePullOrIssue(context, { withoutOwnComments: true, diffTokens: sizeOf(bundle) }),
    describeRequirements(background),
    describeRules(rulesFor(input.rules, paths)),
    describeLearnings(background),
    describeBundle(
      bundle,
      isPartial ? '[The rest of the change is reviewed separately. Report on the diff above only.]' : '',
    ),
    callSites,
  ]);
  return { role: 'user', prefix, text: joinParagraphs([chat, describeTask(lenses, paths)]) };
}

function describeTask(lenses: Lens[], paths: string[]): string {
  const shown = new Set(paths);
  const open = lenses.flatMap((lens) => lens.open).filter(({ file }) => shown.has(file));
  const rows = unique(
    open.map((f) => `${f.file}: ${f.message} (then on the line: ${f.quote?.trim() ?? f.line})`),
  );
  const tasks =
    lenses.length === 1
      ? lenses.map(({ instructions }) => instructions)
      : [
          'Review the change through each of these lenses in turn, with the same care for each. Report a defect once, under the `lens` that fits it best.',
          ...lenses.map(({ name, instructions }) => `<lens name="${name}">\n${instructions}\n</lens>`),
        ];
  return joinParagraphs([
    ...tasks,
    rows.length > 0 &&
      'You reported these on an earlier push. Report again each that still holds, quoting its line as it is now. One left out counts as fixed.',
    textTag('open_findings', rows.join('\n')),
  ]);
}
