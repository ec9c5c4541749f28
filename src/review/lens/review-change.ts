/**
 * Some lenses over one change: plan what is due, read it, verify each defect once, and hand every lens its own
 * findings, with those that it carries from the last push.
 */
import { BudgetError } from '../../ai/client/budget.js';
import { TruncatedPromptError, TRUNCATION_REASON } from '../../ai/client/truncation.js';
import { modelFailureOf, type Message } from '../../ai/client/types.js';
import type { Coverage } from '../../lib/domain/coverage.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { messageOf, unique } from '../../lib/util/values.js';
import { filesOf, planBundles } from '../input/bundles.js';
import { readHashes, rowsOf, type ReadHashes } from './read-hashes.js';
import { coverageOf } from '../input/review-input.js';
import { askReader, readBundles, readInSession, type BundleResults } from './read-bundles.js';
import { resolveClaims, type LensFindings } from './resolve-claims.js';
import { bundleTokens, type Lens, type Reviewer } from './reviewer.js';

export interface LensReview extends LensFindings {
  /** Absent when the lens was not shown the diff. */
  coverage?: Coverage;
  /** The hashes of what needs no second reading. */
  patches?: string[];
  /** Why the first file that was missed was missed. */
  failure?: unknown;
  conversations: Message[][];
}

/** One pass over the change, for the lenses that share its conversations. */
interface Reading extends BundleResults {
  lenses: Lens[];
  due: Set<ChangedFile>;
  /** The hashes that all of these lenses had stored. */
  known: Set<string>;
  inParts: Set<ChangedFile>;
}

/** The reviews are in the order of `lenses`. */
export async function reviewChange(lenses: Lens[], reviewer: Reviewer): Promise<LensReview[]> {
  const { input, settings, context } = reviewer;
  const hashes = await readHashes(input, context.audit ? undefined : reviewer.code);
  const groups = settings.depth === 'deep' ? lenses.map((lens) => [lens]) : [lenses];
  const readings = await Promise.all(groups.map((group) => readWhatIsDue(group, hashes, reviewer)));

  const reviewable = new Set(input.reviewable.map((file) => file.filename));
  const found = await resolveClaims(
    readings.map(({ lenses: group, claims, due, missed, known }) => {
      const reread = new Set([...due].filter((file) => !missed.has(file)).map((file) => file.filename));
      const resumed = new Set(
        [...due].filter((file) => hashes.knownRows(file, known).length > 0).map((file) => file.filename),
      );
      return {
        lenses: group,
        claims,
        // A finding outside the reviewable files stays until the model has read the whole change again.
        wasRead: (path) => (reviewable.has(path) ? reread.has(path) : reread.size === reviewable.size),
        wasResumed: (path) => (reviewable.has(path) ? resumed.has(path) : resumed.size > 0),
        hasChangedLink: (path) => known.size > 0 && hashes.linkedTo(path).some((other) => reread.has(other)),
      };
    }),
    hashes,
    reviewer,
  );

  return readings.flatMap((reading) => {
    const { due, missed, inParts, conversations } = reading;
    const results = reading.lenses.map((lens) => found.get(lens) as LensFindings);
    const notes = [...missed].map(([file, error]) => ({
      file: file.filename,
      reason: reasonFor(error, inParts.has(file)),
    }));
    const shared = {
      coverage: coverageOf(input, due, notes),
      patches: hashesToStore(reading, results, hashes, input.reviewable),
      failure: [...missed.values()][0],
      conversations,
    };
    return results.map((result) => ({ ...result, ...shared }));
  });
}

/** For a lens that is shown no diff. `earlier` is the conversation that it goes on with, or its context. */
export async function reviewWithoutDiff(
  lens: Lens,
  opening: Message[],
  reviewer: Reviewer,
): Promise<LensReview> {
  const { claims, messages } = await askReader(opening, [lens], reviewer);
  const reading = {
    lenses: [lens],
    claims,
    wasRead: () => true,
    wasResumed: () => false,
    hasChangedLink: () => false,
  };
  const found = await resolveClaims([reading], { linkedTo: () => [] }, reviewer);
  return { ...(found.get(lens) as LensFindings), conversations: [messages] };
}

async function readWhatIsDue(lenses: Lens[], hashes: ReadHashes, reviewer: Reviewer): Promise<Reading> {
  const { input, settings, context, session } = reviewer;
  const [first = [], ...others] = lenses.map(({ patches }) => new Set(patches));
  const known = new Set([...first].filter((hash) => others.every((stored) => stored.has(hash))));
  const withFindings = new Set(lenses.flatMap(({ open }) => open.map(({ file }) => file)));
  const due = input.reviewable.filter(
    (file) => !hashes.isKnown(file, withFindings.has(file.filename), known),
  );

  if (session && (due.length > 0 || known.size === 0)) {
    const results = await readInSession(session, input.reviewable, lenses, reviewer);
    return { ...results, lenses, due: new Set(input.reviewable), known: new Set(), inParts: new Set() };
  }
  const bundles = planBundles(due, bundleTokens(settings, reviewer.contextTokens), {
    keepsOrder: context.audit !== undefined,
    readRows: (file) => hashes.knownRows(file, known),
  });
  const results = await readBundles(bundles, lenses, reviewer);
  const inParts = new Set(filesOf([...bundles.flat(), ...results.read].filter((piece) => !piece.isWhole)));
  return { ...results, lenses, due: new Set(due), known, inParts };
}

function hashesToStore(
  { read, missed, known }: Reading,
  results: LensFindings[],
  hashes: ReadHashes,
  files: ChangedFile[],
): string[] {
  const withFindings = new Set(results.flatMap(({ findings }) => findings.map(({ file }) => file)));
  const whole = files.filter((file) => !missed.has(file));
  const earlierParts = [...missed.keys()].flatMap((file) =>
    hashes.knownRows(file, known).map((rows) => hashes.ofRows(file, rows)),
  );
  const newParts = read
    .filter(({ file }) => missed.has(file))
    .map((part) => hashes.ofRows(part.file, rowsOf(part)));
  return unique([
    ...whole.map((file) => hashes.of(file, withFindings.has(file.filename))),
    ...earlierParts,
    ...newParts,
  ]);
}

/** Some errors quote sizes, which would give each file a reason of its own. */
function reasonFor(error: unknown, isInParts: boolean): string {
  if (error instanceof TruncatedPromptError) return TRUNCATION_REASON;
  if (error instanceof BudgetError) {
    const remedy = 'for all of so large a file; raise it, or list the file in `review.exclude`';
    return `the run's budget, \`${error.setting}\`, had no room ${isInParts ? remedy : 'left'}`;
  }
  return modelFailureOf(error) === 'prompt-too-long' ? 'too long for the model' : messageOf(error);
}
