/** The text that answers `/visor fix`. */
import { hasFile, hasLine } from '../../lib/domain/issue.js';
import { codeBlock, codeSpan, linkTo, plainText, safeInline } from '../../lib/markdown/markdown.js';
import { joinParagraphs, oneLine, plural, shortSha, truncate } from '../../lib/util/text.js';
import type { CheckFailure } from './check.js';
import type { FixResult } from './draft.js';

/** The patch comes before the lists, so that a reply that is cut to GitHub's limit still has all of it. */
const MAX_PATCH_CHARS = 50_000;
const MAX_OUTPUT_CHARS = 4000;
const MAX_ROWS = 50;

export type Delivery =
  | { status: 'committed'; sha: string; url: string }
  | { status: 'patch'; reason: string; patch: string | undefined }
  | ({ status: 'check-failed' } & CheckFailure)
  | { status: 'moved' | 'unchanged' };

/** Secrets are masked before anything is escaped or cut, which could hide one from the mask. */
export function fixReply(
  delivery: Delivery,
  results: FixResult[],
  { check, mask }: { check: string | undefined; mask(text: string): string },
): string {
  const short = (text: string, max: number): string => truncate(oneLine(mask(text)), max);
  const row = ({ finding, note }: FixResult): string => {
    const place = hasLine(finding) ? `${finding.file}:${finding.line}` : finding.file;
    const name = plainText(short(finding.title ?? finding.message, 120));
    return `- ${hasFile(finding) ? `${codeSpan(mask(place))} ` : ''}${name}${note ? ` (${safeInline(short(note, 300))})` : ''}`;
  };
  function list(heading: string, isFixed: boolean): string | false {
    const all = results.filter((result) => result.isFixed === isFixed);
    const more = all.length > MAX_ROWS ? [`- and ${plural(all.length - MAX_ROWS, 'more finding')}`] : [];
    return all.length > 0 && [`**${heading}**\n`, ...all.slice(0, MAX_ROWS).map(row), ...more].join('\n');
  }
  const command = check && codeSpan(short(check, 200));
  const passed = command && `The check ${command} passed with these fixes.`;

  function outcome(): (string | false | undefined)[] {
    const unused = list('Not committed', true);
    switch (delivery.status) {
      case 'committed':
        return [
          `Committed ${linkTo(shortSha(delivery.sha), delivery.url)}, which is not reviewed yet. ` +
            "A commit made with the workflow's token starts no new run, so comment `/review`.",
          passed,
          list('Fixed', true),
        ];
      case 'patch': {
        const { reason, patch } = delivery;
        const opening = `Nothing was committed: ${safeInline(short(reason, 500))}.`;
        if (patch === undefined)
          return [opening, 'The patch is left out, since it would show a secret.', unused];
        if (patch.length > MAX_PATCH_CHARS)
          return [
            opening,
            'The patch is too long for a comment. Ask for one fix at a time, in its thread.',
            unused,
          ];
        const advice = 'Save this patch to a file, and run `git apply` on it.';
        return [`${opening} ${advice}`, codeBlock(patch, 'diff'), passed, list('Fixed in the patch', true)];
      }
      case 'check-failed':
        return [
          `Nothing was committed: the check ${command} did not pass. ${safeInline(short(delivery.reason, 500))}`,
          delivery.output?.trim() &&
            codeBlock(delivery.output.slice(-MAX_OUTPUT_CHARS).toWellFormed(), 'text'),
          unused,
        ];
      case 'moved':
        return ['Nothing was committed: the branch has moved meanwhile. Comment `/visor fix` again.', unused];
      case 'unchanged':
        return ['Nothing was changed.', unused];
      default:
        return delivery satisfies never;
    }
  }
  return joinParagraphs([...outcome(), list('Not fixed', false)]);
}
