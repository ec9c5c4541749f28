import type { Severity } from '../../lib/domain/issue.js';
import { toList, type Dictionary } from '../../lib/util/values.js';
import type { Diagnostic, Parser } from './diagnostic.js';
import { count, jsonDocuments, keyword, nonEmpty, record, records } from './json-output.js';
import { lastLine } from './offsets.js';
import { artifactPath, sarifFix } from './sarif-artifacts.js';

const SEVERITY = new Map<string, Severity>([
  ['error', 'error'],
  ['warning', 'warning'],
  ['note', 'info'],
  ['none', 'info'],
]);

/** GitHub's code scanning draws the line here too. */
const CRITICAL_SCORE = 9;

export const parseSarif: Parser = (text) => {
  const logs = jsonDocuments(text)
    .map(record)
    .filter(({ runs }) => Array.isArray(runs));
  return logs.length === 0 ? undefined : logs.flatMap(({ runs }) => records(runs)).flatMap(diagnosticsOf);
};

function diagnosticsOf(run: Dictionary): Diagnostic[] {
  const tool = record(run.tool);
  const name = nonEmpty(record(tool.driver).name) ?? 'sarif';
  const results = records(run.results);
  const failure = records(run.invocations).find(({ executionSuccessful }) => executionSuccessful === false);
  if (failure && results.length === 0) {
    const [notice] = [failure.toolExecutionNotifications, failure.toolConfigurationNotifications].flatMap(
      records,
    );
    throw new Error(
      `${name} reports that it did not finish. ${nonEmpty(record(notice?.message).text) ?? ''}`.trim(),
    );
  }

  const driverRules = records(record(tool.driver).rules);
  const extensionRules = records(tool.extensions).map(({ rules }) => records(rules));
  const byId = new Map([...extensionRules.flat(), ...driverRules].map((rule) => [rule.id, rule]));
  return results.filter(isOpen).map((result) => {
    const reference = record(result.rule);
    const id = nonEmpty(result.ruleId) ?? nonEmpty(reference.id);
    const listed = extensionRules[count(record(reference.toolComponent).index) ?? -1] ?? driverRules;
    const rule = byId.get(id) ?? listed[count(result.ruleIndex ?? reference.index) ?? -1] ?? {};
    const location = record(records(result.locations)[0]?.physicalLocation);
    const region = record(location.region);
    const file = artifactPath(location.artifactLocation, run);
    const line = count(region.startLine) ?? 0;
    const fix = records(result.fixes)[0];
    return {
      file,
      line,
      endLine: lastLine(line, count(region.endLine), count(region.endColumn)),
      ruleId: id ?? nonEmpty(rule.id) ?? name,
      message: wordingOf(record(result.message), rule),
      severity: severityOf(result, rule),
      category: isAboutSecurity(rule) ? 'security' : undefined,
      suggestion: nonEmpty(record(fix?.description).text),
      fix: fix && sarifFix(fix, file, run),
    };
  });
}

function isOpen({ kind, baselineState, suppressions }: Dictionary): boolean {
  const states = records(suppressions).map(({ status }) => status ?? 'accepted');
  const isSuppressed = states.length > 0 && states.every((status) => status === 'accepted');
  const passes = kind === 'pass' || kind === 'notApplicable' || kind === 'informational';
  return !isSuppressed && !passes && baselineState !== 'absent';
}

function wordingOf(message: Dictionary, rule: Dictionary): string {
  const stored = record(record(rule.messageStrings)[nonEmpty(message.id) ?? '']);
  const text =
    nonEmpty(message.text ?? message.markdown ?? stored.text ?? record(rule.shortDescription).text) ?? '';
  // `[name](1)` links to another location of the result, which means nothing outside a SARIF viewer.
  const plain = text.replace(/\[([^[\]]+)\]\(\d+\)/g, '$1');
  const values = toList(message.arguments);
  if (values.length === 0) return plain;
  return plain.replace(/\{\{|\}\}|\{(\d+)\}/g, (match, index?: string) =>
    index === undefined ? match.charAt(0) : String(values[Number(index)] ?? match),
  );
}

function severityOf({ level, kind = 'fail' }: Dictionary, rule: Dictionary): Severity {
  const byDefault = kind === 'fail' ? record(rule.defaultConfiguration).level : 'none';
  const severity = SEVERITY.get(keyword(level ?? byDefault)) ?? 'warning';
  const score = Number(record(rule.properties)['security-severity']);
  return severity === 'error' && score >= CRITICAL_SCORE ? 'critical' : severity;
}

function isAboutSecurity(rule: Dictionary): boolean {
  const properties = record(rule.properties);
  return 'security-severity' in properties || toList(properties.tags).includes('security');
}
