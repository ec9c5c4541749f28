/** Reads SARIF logs. */
import type { Severity } from '../../lib/domain/issue.js';
import { percentDecode } from '../../lib/http/urls.js';
import { toList, type Dictionary } from '../../lib/util/values.js';
import {
  bomLength,
  isAbsolutePath,
  lastLineOfRange,
  offsetAt,
  utf16Length,
  type ColumnUnit,
  type Diagnostic,
  type ReportParser,
  type SourceText,
  type TextEdit,
} from './diagnostic.js';
import { asCount, asKeyword, asRecord, asRecords, asText, extractJsonDocuments } from './json-output.js';

const SEVERITY = new Map<string, Severity>([
  ['error', 'error'],
  ['warning', 'warning'],
  ['note', 'info'],
  ['none', 'info'],
]);

/** GitHub's code scanning uses the same threshold. */
const CRITICAL_SCORE = 9;

export const parseSarif: ReportParser = (text) => {
  const logs = extractJsonDocuments(text)
    .map(asRecord)
    .filter(({ runs }) => Array.isArray(runs));
  return logs.length === 0 ? undefined : logs.flatMap(({ runs }) => asRecords(runs)).flatMap(toDiagnostics);
};

function toDiagnostics(run: Dictionary): Diagnostic[] {
  const tool = asRecord(run.tool);
  const name = asText(asRecord(tool.driver).name) ?? 'sarif';
  const results = asRecords(run.results);
  const failure = asRecords(run.invocations).find(({ executionSuccessful }) => executionSuccessful === false);
  if (failure && results.length === 0) {
    const [notice] = [failure.toolExecutionNotifications, failure.toolConfigurationNotifications].flatMap(
      asRecords,
    );
    throw new Error(
      `${name} reports that it did not finish. ${asText(asRecord(notice?.message).text) ?? ''}`.trim(),
    );
  }

  const driverRules = asRecords(asRecord(tool.driver).rules);
  const extensionRules = asRecords(tool.extensions).map(({ rules }) => asRecords(rules));
  const byId = new Map([...extensionRules.flat(), ...driverRules].map((rule) => [rule.id, rule]));
  return results.filter(isOpen).map((result) => {
    const reference = asRecord(result.rule);
    const id = asText(result.ruleId) ?? asText(reference.id);
    const listed = extensionRules[asCount(asRecord(reference.toolComponent).index) ?? -1] ?? driverRules;
    const rule = byId.get(id) ?? listed[asCount(result.ruleIndex ?? reference.index) ?? -1] ?? {};
    const location = asRecord(asRecords(result.locations)[0]?.physicalLocation);
    const region = asRecord(location.region);
    const file = artifactPath(location.artifactLocation, run);
    const line = asCount(region.startLine) ?? 0;
    const fix = asRecords(result.fixes)[0];
    return {
      file,
      line,
      endLine: lastLineOfRange(line, asCount(region.endLine), asCount(region.endColumn)),
      ruleId: id ?? asText(rule.id) ?? name,
      message: messageText(asRecord(result.message), rule),
      severity: severityOf(result, rule),
      category: isAboutSecurity(rule) ? 'security' : undefined,
      suggestion: asText(asRecord(fix?.description).text),
      fix: fix && sarifFix(fix, file, run),
    };
  });
}

function isOpen({ kind, baselineState, suppressions }: Dictionary): boolean {
  const states = asRecords(suppressions).map(({ status }) => status ?? 'accepted');
  const isSuppressed = states.length > 0 && states.every((status) => status === 'accepted');
  const passes = kind === 'pass' || kind === 'notApplicable' || kind === 'informational';
  return !isSuppressed && !passes && baselineState !== 'absent';
}

function messageText(message: Dictionary, rule: Dictionary): string {
  const stored = asRecord(asRecord(rule.messageStrings)[asText(message.id) ?? '']);
  const text =
    asText(message.text ?? message.markdown ?? stored.text ?? asRecord(rule.shortDescription).text) ?? '';
  // `[name](1)` links to another location of the result, which means nothing outside a SARIF viewer.
  const plain = text.replace(/\[([^[\]]+)\]\(\d+\)/g, '$1');
  const values = toList(message.arguments);
  if (values.length === 0) return plain;
  return plain.replace(/\{\{|\}\}|\{(\d+)\}/g, (match, index?: string) =>
    index === undefined ? match.charAt(0) : String(values[Number(index)] ?? match),
  );
}

function severityOf({ level, kind = 'fail' }: Dictionary, rule: Dictionary): Severity {
  const byDefault = kind === 'fail' ? asRecord(rule.defaultConfiguration).level : 'none';
  const severity = SEVERITY.get(asKeyword(level ?? byDefault)) ?? 'warning';
  const score = Number(asRecord(rule.properties)['security-severity']);
  return severity === 'error' && score >= CRITICAL_SCORE ? 'critical' : severity;
}

function isAboutSecurity(rule: Dictionary): boolean {
  const properties = asRecord(rule.properties);
  return 'security-severity' in properties || toList(properties.tags).includes('security');
}

/** A path or a `file:` URI. A base that the run does not define, such as `%SRCROOT%`, leaves it relative. */
function artifactPath(location: unknown, run: Dictionary): string {
  const own = asRecord(location);
  const listed = Array.isArray(run.artifacts) ? run.artifacts[asCount(own.index) ?? -1] : undefined;
  const artifact = own.uri ? own : asRecord(asRecord(listed).location);
  let uri = asText(artifact.uri) ?? '';
  const seen = new Set<string>();
  let id = asText(artifact.uriBaseId);
  while (uri && id && !seen.has(id) && !uri.startsWith('file:') && !isAbsolutePath(uri)) {
    seen.add(id);
    const base = asRecord(asRecord(run.originalUriBaseIds)[id]);
    uri = (asText(base.uri)?.replace(/\/?$/, '/') ?? '') + uri;
    id = asText(base.uriBaseId);
  }
  return uri.startsWith('file:') ? uri : percentDecode(uri);
}

/** A fix that also changes other files is dropped, because applying part of it would break the code. */
function sarifFix(fix: Dictionary, file: string, run: Dictionary): Diagnostic['fix'] {
  const changes = asRecords(fix.artifactChanges);
  if (changes.some((change) => artifactPath(change.artifactLocation, run) !== file)) return undefined;
  const unit = run.columnKind === 'unicodeCodePoints' ? 'codePoint' : 'utf16';
  const replacements = changes.flatMap((change) => asRecords(change.replacements));
  return (source) => replacements.map((replacement) => editOf(replacement, source, unit));
}

function editOf(replacement: Dictionary, source: SourceText, unit: ColumnUnit): TextEdit | undefined {
  const { text, binary } = asRecord(replacement.insertedContent);
  const [start, end] = spanOf(asRecord(replacement.deletedRegion), source, unit);
  if (start === undefined || end === undefined || (binary && text === undefined)) return undefined;
  return { start, end, text: asText(text) ?? '' };
}

/** A byte-order mark counts as bytes, but not as a character. */
function spanOf(region: Dictionary, source: SourceText, unit: ColumnUnit): (number | undefined)[] {
  const bom = bomLength(source.text);
  const body = source.text.slice(bom);
  const inSource = (offset: number | undefined): number | undefined =>
    offset === undefined ? undefined : offset + bom;
  const [line, character, byte] = [region.startLine, region.charOffset, region.byteOffset].map(asCount);
  if (line) {
    return [
      offsetAt(source, line, asCount(region.startColumn) || 1, unit, bom),
      offsetAt(source, asCount(region.endLine) || line, asCount(region.endColumn) || 'end', unit, bom),
    ];
  }
  if (character !== undefined) {
    return [0, asCount(region.charLength) ?? 0].map((more) =>
      inSource(utf16Length(body, character + more, unit)),
    );
  }
  return byte === undefined
    ? []
    : [0, asCount(region.byteLength) ?? 0].map((more) => utf16Length(source.text, byte + more, 'byte'));
}
