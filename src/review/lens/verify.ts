/** A second conversation that tries to disprove findings. A finding is dropped only if the verifier gives evidence. */
import type { Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { messageOf } from '../../lib/util/values.js';
import { patchLineAt } from '../findings/fingerprint.js';
import { visibleLines, type Change } from '../input/change.js';
import { numberedLine } from '../input/numbered-diff.js';
import { describeLearnings, describeRequirements } from '../input/prompt-context.js';
import { cutTo, groupTag, textTag } from '../input/prompt-text.js';
import { describeRules, rulesFor } from '../input/rules.js';
import { VERDICTS_FORMAT, type Verdicts } from './reply-formats.js';
import { bundledPrompt, type Reviewer } from './reviewer.js';

const BATCH_SIZE = 10;
const LINES_AROUND = 15;

export interface Verified {
  findings: Finding[];
  dropped: DroppedFinding[];
}

export async function verifyFindings(findings: Finding[], reviewer: Reviewer): Promise<Verified> {
  const slots = new Semaphore(reviewer.concurrency);
  const batches = Array.from({ length: Math.ceil(findings.length / BATCH_SIZE) }, (_, index) =>
    findings.slice(index * BATCH_SIZE, (index + 1) * BATCH_SIZE),
  );
  let failure: string | undefined;
  const verdictsOf = async (batch: Finding[]): Promise<Verdicts['verdicts']> =>
    failure
      ? []
      : askAbout(batch, reviewer).catch((error: unknown) => {
          failure = messageOf(error);
          return [];
        });
  const results = await Promise.all(batches.map((batch) => slots.use(() => verdictsOf(batch))));
  if (failure) reviewer.log.warn(`Findings stay unverified: ${failure}`);

  const verified: Verified = { findings: [], dropped: [] };
  findings.forEach((finding, index) => {
    const answer = results[Math.floor(index / BATCH_SIZE)]?.find(({ id }) => id === (index % BATCH_SIZE) + 1);
    const evidence = answer?.verdict === 'disproved' && answer.evidence.trim();
    if (evidence) verified.dropped.push({ finding, cause: 'disproved', detail: evidence });
    else verified.findings.push(answer ? finding : { ...finding, unverified: true });
  });
  return verified;
}

async function askAbout(
  batch: Finding[],
  { context, change, input, background, ask }: Reviewer,
): Promise<Verdicts['verdicts']> {
  const claims = await Promise.all(
    batch.map(async (finding, index) =>
      groupTag(
        'reported_finding',
        [
          textTag('claim', finding.message),
          textTag('about', finding.quote?.trim()),
          textTag('code', await codeAround(finding, change)),
        ],
        {
          id: String(index + 1),
          file: finding.file,
          [finding.side === 'LEFT' ? 'removed_line' : 'line']: String(finding.line),
          severity: finding.severity,
        },
      ),
    ),
  );
  const text = [
    groupTag('pull_request', [
      textTag('title', context.pr?.title),
      textTag('description', cutTo(context.pr?.body ?? '', 2000)),
    ]),
    describeRules(
      rulesFor(
        input.rules,
        batch.map((finding) => finding.file),
      ),
    ),
    describeRequirements(background),
    describeLearnings(background),
    ...claims,
    'Try to disprove each of these findings, and give a verdict for every id.',
  ];
  const { value } = await ask({
    system: await bundledPrompt('verifier'),
    messages: [{ role: 'user', text: text.filter(Boolean).join('\n\n') }],
    format: VERDICTS_FORMAT,
    isAside: true,
  });
  return (value as Verdicts).verdicts;
}

async function codeAround({ file, line, side }: Finding, change: Change): Promise<string> {
  const place = patchLineAt(change.byPath.get(file), line, side);
  if (place) {
    const index = place.hunk.lines.indexOf(place.line);
    return place.hunk.lines
      .slice(Math.max(0, index - LINES_AROUND), index + LINES_AROUND + 1)
      .map(numberedLine)
      .join('\n');
  }
  return [...(await visibleLines(change, file))]
    .filter(([number]) => Math.abs(number - line) <= LINES_AROUND)
    .map(([newLine, text]) => numberedLine({ kind: 'context', text, newLine, ending: '\n' }))
    .join('\n');
}
