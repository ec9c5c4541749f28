/** Reads findings out of whatever a model, a command or a tool gave. */
import { SEVERITIES, type Finding, type Severity } from '../../lib/domain/issue.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';

const ALIASES = {
  message: ['message', 'text', 'description', 'summary'],
  file: ['file', 'path', 'filename'],
  line: ['line', 'startLine', 'lineNumber'],
  endLine: ['endLine', 'end_line', 'stopLine'],
  severity: ['severity', 'level', 'priority'],
  category: ['category', 'type', 'group'],
  ruleId: ['ruleId', 'rule', 'id', 'check'],
};

const OTHER_SEVERITIES = new Map<string, Severity>(
  Object.entries({
    blocker: 'critical',
    fatal: 'critical',
    high: 'error',
    major: 'error',
    low: 'info',
    note: 'info',
    notice: 'info',
  } as const),
);

function field(raw: Dictionary, name: keyof typeof ALIASES): string | undefined {
  const value = ALIASES[name]
    .map((key) => raw[key])
    .find((v) => (typeof v === 'string' && v) || typeof v === 'number');
  return value === undefined ? undefined : String(value);
}

const lineNumber = (text: string | undefined): number | undefined =>
  text && /^\d+/.test(text) ? Number.parseInt(text, 10) : undefined;

const optionalText = (value: unknown): string | undefined =>
  typeof value === 'string' && value.trim() ? value : undefined;

export const hasMessage = (raw: unknown): raw is Dictionary =>
  isDictionary(raw) && field(raw, 'message') !== undefined;

export function toFinding(raw: Dictionary, defaults: Partial<Finding>): Finding {
  const word = field(raw, 'severity')?.toLowerCase() ?? '';
  const category = field(raw, 'category') ?? 'logic';
  const finding: Finding = {
    file: field(raw, 'file') ?? defaults.file ?? 'system',
    line: lineNumber(field(raw, 'line')) ?? defaults.line ?? 0,
    endLine: lineNumber(field(raw, 'endLine')) || undefined,
    ruleId: field(raw, 'ruleId') ?? defaults.ruleId ?? `${category}/unknown`,
    message: field(raw, 'message') ?? '',
    severity:
      SEVERITIES.find((s) => s === word) ?? OTHER_SEVERITIES.get(word) ?? defaults.severity ?? 'warning',
    category,
    suggestion: optionalText(raw.suggestion),
    // An empty string is how a model says "no fix", not "delete this line".
    replacement: optionalText(raw.replacement)?.replace(/\r\n/g, '\n').replace(/\n$/, ''),
    quote: optionalText(raw.quote),
  };
  return Object.fromEntries(Object.entries(finding).filter(([, value]) => value !== undefined)) as Finding &
    Dictionary;
}

/** The findings in a tool's output, which then has them under `issues`. Undefined when it is only data. */
export function extractFindings(
  output: unknown,
  ruleId: string,
): { output: Dictionary; findings: Finding[] } | undefined {
  const listed = isDictionary(output) ? output.issues : undefined;
  const list = Array.isArray(listed) ? listed : Array.isArray(output) ? output : [output];
  if (!list.every(hasMessage)) return undefined;
  const isLocated = (raw: Dictionary): boolean =>
    (['severity', 'file', 'line'] as const).some((name) => field(raw, name));
  if (!Array.isArray(listed) && (list.length === 0 || !list.every(isLocated))) return undefined;
  const findings = list.map((raw) => toFinding(raw, { ruleId }));
  return { output: { ...(isDictionary(output) && output), issues: findings }, findings };
}
