/** A review as SARIF, for GitHub code scanning. */
import { gzipSync } from 'node:zlib';
import { hasFile, type Severity } from '../../lib/domain/issue.js';
import { unique, type Dictionary } from '../../lib/util/values.js';
import type { ReportedFinding } from '../findings/merge.js';
import type { Review } from '../verdict/verdict.js';
import { encodePath } from './links.js';

/** Code scanning refuses a run with more. */
const MAX_RESULTS = 25_000;
const MAX_GZIPPED_BYTES = 9_500_000;

const LEVELS: Record<Severity, string> = {
  critical: 'error',
  error: 'error',
  warning: 'warning',
  info: 'note',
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
  const rules = new Map(unique(findings.map(ruleIdOf)).map((id, index) => [id, index]));
  const notifications = [...review.stepErrors, ...review.skippedForKey].map(({ step, cause }) => ({
    level: 'warning',
    message: { text: `${step}: ${cause}` },
  }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: {
          driver: {
            name: 'Visor',
            version,
            rules: [...rules.keys()].map((id) => ({ id, shortDescription: { text: id } })),
          },
        },
        invocations: [
          { executionSuccessful: review.stepErrors.length === 0, toolExecutionNotifications: notifications },
        ],
        results: findings.map((finding) => ({
          ruleId: ruleIdOf(finding),
          ruleIndex: rules.get(ruleIdOf(finding)),
          level: LEVELS[finding.severity],
          message: { text: [finding.message, finding.suggestion].filter(Boolean).join('\n\n') },
          locations: [locationOf(finding)],
          partialFingerprints: finding.fingerprint ? { 'visor/v1': finding.fingerprint } : undefined,
          properties: { severity: finding.severity, category: finding.category },
        })),
      },
    ],
  };
}

function locationOf({ file, line, endLine = line, side }: ReportedFinding): Dictionary {
  const uri = encodePath(file);
  const region =
    line > 0 && side !== 'LEFT' ? { startLine: line, endLine: Math.max(line, endLine) } : undefined;
  return { physicalLocation: { artifactLocation: { uri, uriBaseId: '%SRCROOT%' }, region } };
}
