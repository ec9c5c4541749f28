/** A second conversation that checks claims. It drops or weakens one only by giving evidence. */
import {
  hasLine,
  isAtLeast,
  SEVERITIES,
  worstFirst,
  type Finding,
  type Remark,
} from '../../lib/domain/issue.js';
import type { ScratchSpace } from '../../lib/domain/scratch.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { joinParagraphs } from '../../lib/util/text.js';
import { groupBy, messageOf } from '../../lib/util/values.js';
import { patchLineAt } from '../findings/fingerprint.js';
import type { Change } from '../input/change.js';
import type { ReadHashes } from './read-hashes.js';
import { toTitle, type Claim } from './claims.js';
import { verdictsFormat, type Verdict } from './reply-formats.js';
import { prove, scratchTools } from './reproduce.js';
import { bundledPrompt, type Reviewer } from './reviewer.js';
import { describeClaims } from './verifier-input.js';

const BATCH_SIZE = 10;

export type Judgement = { claim: Claim } & (
  | { status: 'finding'; finding: Finding }
  | { status: 'remark'; remark: Remark }
  | { status: 'disproved'; evidence: string }
);

/** `toVerify` are the claims that go to the verifier. The others are taken at the reader's word. */
export async function judgeClaims(
  claims: Claim[],
  toVerify: Claim[],
  links: Pick<ReadHashes, 'linkedTo'>,
  reviewer: Reviewer,
): Promise<Judgement[]> {
  const checked = new Map(
    await Promise.all(claims.map(async (claim) => [claim, await withoutBrokenFix(claim, reviewer)] as const)),
  );
  const asked = new Set(toVerify.map((claim) => checked.get(claim) as Claim));
  const { reproducer, change } = reviewer;
  const space = asked.size > 0 && reproducer?.attempts.left ? await reproducer.open() : undefined;
  const verdicts = await askVerifier([...asked], links, space, reviewer);
  const judgements = [...checked.values()].map((claim) =>
    judge(claim, verdicts.get(claim) ?? (asked.has(claim) ? 'failed' : 'not-asked'), change),
  );
  if (!space || !reproducer) return judgements;

  const results: Judgement[] = [];
  for (const judgement of judgements.toSorted((a, b) => worstFirst(a.claim.finding, b.claim.finding))) {
    const { claim } = judgement;
    const [finding, offered] = [provableFinding(judgement), verdicts.get(claim)?.reproduction];
    if (finding && offered && reproducer.attempts.left > 0) {
      reproducer.attempts.left--;
      const proof = await prove(finding, offered, space, reproducer, change);
      if (typeof proof === 'object') {
        results.push({ claim, status: 'finding', finding: { ...finding, proof } });
        continue;
      }
      reviewer.log.info(`The test for ${finding.file}:${finding.line} proves nothing. ${proof}`);
    }
    results.push(judgement);
  }
  return results;
}

/** The finding that a judgement becomes if it is reproduced. A proof also settles a suspicion. */
function provableFinding(judgement: Judgement): Finding | undefined {
  if (judgement.status === 'disproved') return undefined;
  const { unverified, remark, ...finding }: Partial<Remark> & Finding =
    judgement.status === 'finding' ? judgement.finding : judgement.remark;
  return remark === undefined || remark === 'unconfirmed' ? finding : undefined;
}

async function withoutBrokenFix(claim: Claim, { code }: Reviewer): Promise<Claim> {
  const { replacement, ...finding } = claim.finding;
  const { file, line, endLine = line } = finding;
  const isBroken =
    replacement !== undefined &&
    hasLine(finding) &&
    (await code.breaksSyntax(file, line, endLine, replacement));
  return isBroken ? { ...claim, finding } : claim;
}

async function askVerifier(
  claims: Claim[],
  links: Pick<ReadHashes, 'linkedTo'>,
  space: ScratchSpace | undefined,
  reviewer: Reviewer,
): Promise<Map<Claim, Verdict>> {
  const slots = new Semaphore(reviewer.concurrency);
  // Claims about one file stay together, so that its patch is sent once.
  const sorted = [...groupBy(claims, ({ finding }) => finding.file).values()].flat();
  const batches = Array.from({ length: Math.ceil(sorted.length / BATCH_SIZE) }, (_, index) =>
    sorted.slice(index * BATCH_SIZE, (index + 1) * BATCH_SIZE),
  );
  const verdicts = new Map<Claim, Verdict>();
  let failure: string | undefined;

  async function askAbout(batch: Claim[]): Promise<void> {
    if (failure) return;
    const scratch = space && reviewer.reproducer && scratchTools(space, reviewer.reproducer);
    const question = {
      system: joinParagraphs([
        await bundledPrompt('verifier'),
        scratch && (await bundledPrompt('reproduction')),
      ]),
      messages: [{ role: 'user' as const, text: await describeClaims(batch, links, reviewer) }],
      format: verdictsFormat({ canReproduce: Boolean(scratch) }),
    };
    const { value } = await reviewer
      .ask({ ...question, isAside: true, extraTools: scratch?.tools })
      .finally(() => scratch?.close());
    const byId = groupBy((value as { verdicts: Verdict[] }).verdicts, ({ id }) => id);
    // A verifier that counts from 0 would disprove each claim with the evidence against the next.
    if (byId.has(0)) return;
    batch.forEach((claim, index) => {
      const [first, ...others] = byId.get(index + 1) ?? [];
      if (first && others.every((other) => agree(first, other))) verdicts.set(claim, first);
    });
  }

  await Promise.all(
    batches.map((batch) =>
      slots.use(() => askAbout(batch).catch((error: unknown) => void (failure = messageOf(error)))),
    ),
  );
  if (failure) reviewer.log.warn(`Findings stay unverified: ${failure}`);
  return verdicts;
}

const agree = (a: Verdict, b: Verdict): boolean =>
  a.verdict === b.verdict && a.severity === b.severity && a.predatesChange === b.predatesChange;

function judge(claim: Claim, answer: Verdict | 'failed' | 'not-asked', change: Change): Judgement {
  const { kind } = claim;
  const { unverified, ...claimed } = claim.finding;
  const verdict = typeof answer === 'object' ? answer : undefined;
  const evidence = verdict?.evidence.trim();
  if (verdict?.verdict === 'disproved' && evidence) return { claim, status: 'disproved', evidence };

  // An earlier finding that is only rechecked keeps its wording and severity, as people have already read them.
  const finding = verdict && evidence && kind !== 'omitted' ? corrected(claimed, verdict) : claimed;
  const asRemark = (remark: Remark['remark']): Judgement => ({
    claim,
    status: 'remark',
    remark: { ...finding, remark },
  });
  if (kind === 'minor') return asRemark('minor');
  if (predatesChange(claim, evidence ? verdict : undefined, change)) return asRemark('pre-existing');

  const cannotTell = verdict?.verdict === 'cannot_tell';
  const isUnconfirmed =
    kind === 'suspicion' ? cannotTell || answer === 'not-asked' : cannotTell && kind === undefined;
  if (isUnconfirmed) return asRemark('unconfirmed');
  return {
    claim,
    status: 'finding',
    finding: cannotTell || answer === 'failed' ? { ...finding, unverified: true } : finding,
  };
}

/** On a line that the change adds or removes, the reader and the verifier must both say so. */
function predatesChange({ kind, finding }: Claim, verdict: Verdict | undefined, change: Change): boolean {
  if (kind === 'repeated' || kind === 'omitted') return false;
  const byVerifier = typeof verdict?.predatesChange === 'boolean' ? verdict.predatesChange : undefined;
  if (byVerifier && verdict?.verdict === 'cannot_tell' && kind !== 'pre-existing') return false;
  const lineKind =
    patchLineAt(change.byPath.get(finding.file), finding.line, finding.side)?.line.kind ?? 'context';
  if (lineKind !== 'context') return kind === 'pre-existing' && byVerifier === true;
  return byVerifier ?? kind === 'pre-existing';
}

function corrected(finding: Finding, verdict: Verdict): Finding {
  const { title: oldTitle, replacement, suggestion, ...rest } = finding;
  const message = (typeof verdict.message === 'string' && verdict.message.trim()) || finding.message;
  // The old title may repeat the very part that was wrong.
  const title = toTitle(verdict.title) ?? (message === finding.message ? oldTitle : undefined);
  const keepsFix = verdict.fixIsWrong !== true;
  const severity = SEVERITIES.find((known) => known === verdict.severity) ?? finding.severity;
  return {
    ...rest,
    message,
    // A verifier that could not trace the defect does not know that it is harmless.
    severity:
      verdict.verdict === 'stands' || isAtLeast(severity, finding.severity) ? severity : finding.severity,
    ...(title && { title }),
    ...(keepsFix && suggestion !== undefined && { suggestion }),
    ...(keepsFix && replacement !== undefined && { replacement }),
  };
}
