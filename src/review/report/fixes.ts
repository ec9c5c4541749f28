/** What `visor review --fix` did, as text and as JSON. */
import { oneLine, plural, truncate } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { ReportedFinding } from '../findings/merge.js';
import { printable } from './terminal-text.js';
import { formatLocation } from './wording.js';

export interface Fixes {
  applied: ReportedFinding[];
  skipped: { finding: ReportedFinding; reason: string }[];
}

export function fixesText({ applied, skipped }: Fixes): string {
  const row = (word: string, finding: ReportedFinding, text: string): string =>
    printable(`  ${[word, formatLocation(finding), finding.ruleId, text].map(oneLine).join('  ')}`);
  return [
    `Applied ${plural(applied.length, 'fix', 'fixes')}, skipped ${skipped.length}.`,
    ...applied.map((finding) => row('applied', finding, truncate(finding.title || finding.message, 100))),
    ...skipped.map(({ finding, reason }) => row('skipped', finding, reason)),
    ...(applied.length > 0
      ? ['The review was of the code before these fixes. Read them, then run `visor review` again.']
      : []),
  ].join('\n');
}

export function fixesJson({ applied, skipped }: Fixes): Dictionary {
  const entry = (finding: ReportedFinding): Dictionary => {
    const { file, line, endLine = line, ruleId, severity, title, message, fingerprint } = finding;
    return { file, line, endLine, ruleId, severity, title, message, fingerprint };
  };
  return {
    applied: applied.map(entry),
    skipped: skipped.map(({ finding, reason }) => ({ ...entry(finding), reason })),
  };
}
