/** A review as SARIF, for GitHub code scanning. */
import { gzipSync } from 'node:zlib';
import { hasFile, type Severity } from '../../lib/domain/issue.js';
import { plural, truncate } from '../../lib/util/text.js';
import { groupBy, type Dictionary } from '../../lib/util/values.js';
import type { ReportedFinding } from '../findings/merge.js';
import type { Review } from '../verdict/verdict.js';
import { encodePath } from './links.js';
import { titleOf } from './wording.js';

/** Code scanning refuses a run with more. */
const MAX_RESULTS = 25_000;
const MAX_GZIPPED_BYTES = 9_500_000;
const MAX_DESCRIPTION_CHARS = 1000;
/** Leaves room for the findings in the Action's output. */
const MAX_NAMED_FILES = 200;

const LEVELS: Record<Severity, string> = {
  critical: 'error',
  error: 'error',
  warning: 'warning',
  info: 'note',
};

/** Code scanning shows these as critical, high, medium and low. */
const SECURITY_SCORES: Record<Severity, string> = {
  critical: '9.5',
  error: '8.0',
  warning: '5.5',
  info: '2.0',
};

const ruleIdOf = ({ steps, ruleId }: ReportedFinding): string => `${steps[0]}/${ruleId}`;

/** SARIF 2.1.0, with as many of the worst findings as code scanning and `maxChars` allow. */
export function sarifText(review: Review, version: string, { maxChars = Infinity, indent = 0 } = {}): string {
  for (let count = Math.min(MAX_RESULTS, review.findings.length); ; count = Math.floor(count * 0.8)) {
    const text = JSON.stringify(sarif(review, version, count), null, indent);
    if (count === 0 || (text.length <= maxChars && gzipSync(text).length <= MAX_GZIPPED_BYTES)) return text;
  }
}

/** A step that broke is a notification, not a result. Code scanning takes no result without a file. */
function sarif(review: Review, version: string, maxResults: number): Dictionary {
  const findings = review.findings.filter(hasFile).slice(0, maxResults);
  const byRule = [...groupBy(findings, ruleIdOf)];
  const rules = new Map(byRule.map(([id], index) => [id, index]));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: {
          driver: {
            name: 'Visor',
            version,
            rules: byRule.map(([id, found]) => ruleOf(id, found)),
          },
        },
        invocations: [
          {
            executionSuccessful: !reviewedNothing(review),
            toolExecutionNotifications: notificationsOf(review),
          },
        ],
        results: findings.map((finding) => ({
          ruleId: ruleIdOf(finding),
          ruleIndex: rules.get(ruleIdOf(finding)),
          level: LEVELS[finding.severity],
          message: {
            text: [titleOf(finding), finding.message, finding.suggestion].filter(Boolean).join('\n\n'),
          },
          locations: [locationOf(finding)],
          partialFingerprints: finding.fingerprint ? { 'visor/v1': finding.fingerprint } : undefined,
          properties: { severity: finding.severity, category: finding.category },
        })),
      },
    ],
  };
}

/**
 * Code scanning rejects an unsuccessful run whole. That is wrong for a partial review, but right for one that read
 * nothing, whose upload would close every open alert.
 */
function reviewedNothing({ wasRead, stepErrors, skippedForKey, coverage, records }: Review): boolean {
  if (wasRead) return false;
  if (stepErrors.length > 0 || coverage?.unreviewed.length) return true;
  return skippedForKey.length > 0 && !Object.values(records).some(({ status }) => status === 'done');
}

function notificationsOf({ stepErrors, skippedForKey, coverage, unlistedFiles }: Review): Dictionary[] {
  const warning = (text: string): Dictionary => ({ level: 'warning', message: { text } });
  const unread = coverage?.unreviewed ?? [];
  const unnamed = unread.slice(MAX_NAMED_FILES).length + unlistedFiles;
  return [
    ...[...stepErrors, ...skippedForKey].map(({ step, cause }) => warning(`${step}: ${cause}`)),
    ...unread.slice(0, MAX_NAMED_FILES).map(({ file, reason }) => ({
      ...warning(`${file} was not reviewed: ${reason}`),
      locations: [locationOf({ file, line: 0 })],
    })),
    ...(unnamed > 0 ? [warning(`Not reviewed, and not named here: ${plural(unnamed, 'file')}.`)] : []),
  ];
}

/** Every alert of a rule shows the rule's texts, so they quote no finding. `findings` has the worst first. */
function ruleOf(id: string, findings: ReportedFinding[]): Dictionary {
  const { steps, ruleId, severity } = findings[0] as ReportedFinding;
  const security = findings.find(({ category }) => category === 'security');
  const description = `Visor's step "${steps[0]}" reports this as ${ruleId}.`;
  return {
    id,
    shortDescription: { text: truncate(id, MAX_DESCRIPTION_CHARS) },
    fullDescription: { text: truncate(description, MAX_DESCRIPTION_CHARS) },
    help: {
      text: `${description} The alert's message says what is wrong, and how to fix it if that is known.`,
    },
    defaultConfiguration: { level: LEVELS[severity] },
    properties: security && { tags: ['security'], 'security-severity': SECURITY_SCORES[security.severity] },
  };
}

function locationOf({
  file,
  line,
  endLine = line,
  side,
}: Pick<ReportedFinding, 'file' | 'line' | 'endLine' | 'side'>): Dictionary {
  const uri = encodePath(file);
  const region =
    line > 0 && side !== 'LEFT' ? { startLine: line, endLine: Math.max(line, endLine) } : undefined;
  return { physicalLocation: { artifactLocation: { uri, uriBaseId: '%SRCROOT%' }, region } };
}
