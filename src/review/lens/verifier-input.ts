/** What the verifier is shown: the claims with their fixes, the patches that they concern, and what the reader looked up. */
import { posix } from 'node:path';
import type { Message } from '../../ai/client/types.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { isNotebook } from '../../lib/util/notebook.js';
import { joinParagraphs, plural } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import { patchLineAt } from '../findings/fingerprint.js';
import { describeBundle, sizeOf, wholeDiff, withContext, type Bundle } from '../input/bundles.js';
import { visibleLines, type Change } from '../input/change.js';
import { numberedLine } from '../input/numbered-diff.js';
import { describeLearnings, describeRequirements } from '../input/prompt-context.js';
import { cutTo, groupTag, textTag } from '../input/prompt-text.js';
import type { ReadHashes } from './read-hashes.js';
import { describeRules, rulesFor } from '../input/rules.js';
import type { Claim } from './claims.js';
import { bundleTokens, type Reviewer } from './reviewer.js';

/** For a line whose patch is not shown, or which is outside its patch. */
const LINES_AROUND = 15;
/** Token limits for what is shown beside the patches of the claims' own files. */
const MAX_TOKENS = { linkedFiles: 8000, otherFiles: 2000, context: 4000, lookups: 10_000 };
const CHARS_PER_TOKEN = 3;

export async function describeClaims(
  claims: Claim[],
  links: Pick<ReadHashes, 'linkedTo'>,
  reviewer: Reviewer,
): Promise<string> {
  const { context, change, input, background, settings, contextTokens } = reviewer;
  const paths = unique(claims.map(({ finding }) => finding.file));
  const room = bundleTokens(settings, contextTokens);
  const { own, others } = selectPatches(
    paths,
    relatedPaths(claims, links, input.reviewable),
    input.reviewable,
    room,
  );
  const shown = context.audit
    ? { bundle: own, callSites: '' }
    : await withContext(own, reviewer.code, Math.min(MAX_TOKENS.context, room / 4));
  const omitted = input.reviewable.length - own.length - others.length;
  const hasPatch = new Set(own.map(({ file }) => file.filename));
  return joinParagraphs([
    groupTag('pull_request', [
      textTag('title', context.pr?.title),
      textTag('description', cutTo(context.pr?.body ?? '', 2000)),
    ]),
    describeRules(rulesFor(input.rules, paths)),
    describeRequirements(background),
    describeLearnings(background),
    describeBundle(
      [...shown.bundle, ...others],
      omitted > 0 ? `[The diff of ${plural(omitted, 'more file')} is cut.]` : '',
    ),
    shown.callSites,
    describeLookups(claims, Math.min(MAX_TOKENS.lookups, room / 3) * CHARS_PER_TOKEN),
    ...(await Promise.all(claims.map((claim, index) => describeClaim(claim, index + 1, hasPatch, change)))),
    'Check each of these findings, and give a verdict for every id.',
  ]);
}

/** The changed files that the claims name, then those that define or use what they quote, then the other linked ones. */
function relatedPaths(
  claims: Claim[],
  { linkedTo }: Pick<ReadHashes, 'linkedTo'>,
  files: ChangedFile[],
): string[] {
  const text = claims.map(({ finding }) => `${finding.message} ${finding.suggestion ?? ''}`).join(' ');
  const names = unique((text.match(/`[^`]+`/g) ?? []).join(' ').match(/[A-Za-z_]\w{4,}/g) ?? []);
  const linked = new Set(claims.flatMap(({ finding }) => linkedTo(finding.file)));
  const scores = files.map(({ filename, patch = '' }) => {
    const isNamed = text.includes(posix.basename(filename));
    const quoted = linked.has(filename) ? 1 + names.filter((name) => patch.includes(name)).length : 0;
    return { filename, score: isNamed ? Number.MAX_SAFE_INTEGER : quoted };
  });
  return scores
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ filename }) => filename);
}

/** The claims' own files first, then the related ones, then the rest of a small change. */
function selectPatches(
  paths: string[],
  related: string[],
  files: ChangedFile[],
  maxTokens: number,
): { own: Bundle; others: Bundle } {
  const left = new Map(files.map((file) => [file.filename, file]));
  function take(wanted: string[], limit: number): Bundle {
    const taken: Bundle = [];
    for (const path of wanted) {
      const file = left.get(path);
      const diff = file && wholeDiff(file);
      if (!diff || diff.tokens > limit) continue;
      limit -= diff.tokens;
      left.delete(path);
      taken.push(diff);
    }
    return taken;
  }
  const own = take(paths, maxTokens);
  const linked = take(related, Math.min(MAX_TOKENS.linkedFiles, maxTokens - sizeOf(own)));
  let restRoom = Math.min(MAX_TOKENS.otherFiles, maxTokens - sizeOf([...own, ...linked]));
  const fitsWhole = [...left.values()].every((file) => (restRoom -= wholeDiff(file).tokens) >= 0);
  return { own, others: [...linked, ...(fitsWhole ? take([...left.keys()], Infinity) : [])] };
}

async function describeClaim(
  { finding, kind, otherWordings }: Claim,
  id: number,
  hasPatch: Set<string>,
  change: Change,
): Promise<string> {
  const { file, line, endLine, side } = finding;
  const isShown = hasPatch.has(file) && patchLineAt(change.byPath.get(file), line, side);
  return groupTag(
    'reported_finding',
    [
      textTag('claim', finding.message),
      ...otherWordings.map((message) => textTag('also_reported_as', message)),
      textTag('title', finding.title),
      textTag('about', finding.quote?.trim()),
      isShown ? '' : textTag('code', await codeAround(finding, change)),
      textTag('proposed_fix', finding.suggestion),
      textTag('replacement', finding.replacement, {
        lines: endLine ? `${line}-${endLine}` : String(line),
        written_as: isNotebook(file) ? 'JSON' : undefined,
      }),
    ],
    {
      id: String(id),
      file,
      [side === 'LEFT' ? 'removed_line' : 'line']: String(line),
      severity: finding.severity,
      kind: kind === 'suspicion' || kind === 'pre-existing' ? kind : undefined,
    },
  );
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

interface Lookup {
  call: string;
  result: string;
}

function lookupsIn(messages: Message[]): Lookup[] {
  return messages.flatMap((message, index) => {
    const request = messages[index - 1];
    if (message.role !== 'tool' || request?.role !== 'assistant') return [];
    return message.results.flatMap(({ name, text, isError }, place) =>
      isError ? [] : [{ call: `${name} ${JSON.stringify(request.toolCalls[place]?.args)}`, result: text }],
    );
  });
}

/** Short results are shown whole, and the long ones share the rest of the room. */
function describeLookups(claims: Claim[], maxChars: number): string {
  const all = unique(claims.flatMap(({ conversations }) => conversations)).flatMap(lookupsIn);
  const lookups = [...new Map(all.map((lookup) => [lookup.call, lookup])).values()];
  const shortestFirst = lookups.sort((a, b) => a.result.length - b.result.length);
  let room = maxChars;
  const tags = shortestFirst.map(({ call, result }, index) => {
    const text = cutTo(result, Math.floor(Math.max(0, room) / (lookups.length - index)));
    room -= text.length;
    return textTag('lookup', `${cutTo(call, 300, ' ')}\n${text}`);
  });
  return groupTag('looked_up', tags);
}
