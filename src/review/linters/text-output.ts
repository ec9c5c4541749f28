/** Reads plain-text reports with lines such as `path:line:column: message`. */
import type { Severity } from '../../lib/domain/issue.js';
import type { Diagnostic, ReportParser } from './diagnostic.js';

const PATH = String.raw`((?:file:\/+)?(?:[A-Za-z]:)?[^\s:][^:]{0,1000}?)`;
/** gcc and most others; `tsc --pretty`; tsc and MSBuild. */
const LOCATION_FORMATS = [
  String.raw`^${PATH}:(\d+)(?::\d+){0,3}:(?!\d+[: ])\s*(\S.*)`,
  String.raw`^${PATH}:(\d+)(?::\d+)? (?:- )?(\S.*)`,
  String.raw`^${PATH}\((\d+)(?:,\d+){0,3}\) ?: (\S.*)`,
].map((source) => new RegExp(source));
/** ruff and rustc put the location on the line under the message. */
const ARROW_LOCATION = new RegExp(String.raw`^\s*--> ${PATH}:(\d+):\d+$`);

const LEVEL =
  /^\[?(fatal error|fatal|error|warning|warn|note|info|hint|style)(?:\[([\w:-]+)\]:| ([A-Z]+\d+) ?:|:|\])\s*/i;
const LEADING_CODE = /^([A-Z]{1,5}\d{2,5}):? (?:\[\*\] )?/;
const TRAILING_CODE = /\s(?:\[(?:(Error|Warning)\/)?([\w@/.=,+-]+)\]|\(([a-z][a-z\d]*(?:-[a-z\d]+)+)\))$/;

const SUCCESS_WORDS =
  /\b(?:success(?:ful(?:ly)?)?|passed|ok|clean|done|(?:no|0) (?:\w+ )?(?:issues|errors|problems|warnings|offenses|violations|findings))\b/i;
const FAILURE_WORDS = /\b(?:error|fatal|failed|exception|traceback)\b/i;

export const parseLines: ReportParser = (text) => {
  // A progress line ends in a bare carriage return, and translated messages have no-break spaces.
  const rows = text.replaceAll('\u00a0', ' ').split(/\r\n?|\n/);
  const diagnostics: Diagnostic[] = [];
  let continued: Diagnostic | undefined;
  rows.forEach((row, index) => {
    const next = parseRow(row, rows[index - 1] ?? '');
    const last = diagnostics.at(-1);
    if (!next) {
      if (continued && /^\s+\S/.test(row)) continued.message += `\n${row.trimEnd()}`;
      else continued = undefined;
      return;
    }
    if (
      last &&
      /:\s*note: /.test(row) &&
      !/^SC\d/.test(next.ruleId) &&
      last.file === next.file &&
      last.line === next.line
    ) {
      last.suggestion = [last.suggestion, next.message].filter(Boolean).join('\n');
      return;
    }
    diagnostics.push(next);
    // Only tsc continues a message on indented lines. Other tools show the source code there.
    continued = /^TS\d+$/.test(next.ruleId) ? next : undefined;
  });
  return diagnostics.length > 0 || reportsSuccess(text) ? diagnostics : undefined;
};

export const reportsSuccess = (text: string): boolean =>
  SUCCESS_WORDS.test(text) && !FAILURE_WORDS.test(text);

function parseRow(row: string, above: string): Diagnostic | undefined {
  const arrow = /^\S/.test(above) ? ARROW_LOCATION.exec(row) : null;
  const [, file, line, text = above] =
    arrow ?? LOCATION_FORMATS.map((form) => form.exec(row)).find(Boolean) ?? [];
  if (!file) return undefined;
  return {
    file,
    line: Number(line),
    mayNotBePath: !/^\S*\.[A-Za-z]\w*$/.test(file),
    ...parseMessage(text.trim()),
  };
}

function parseMessage(text: string): Pick<Diagnostic, 'ruleId' | 'message' | 'severity'> {
  const level = LEVEL.exec(text);
  let message = text.slice(level?.[0].length);
  const leading = LEADING_CODE.exec(message);
  message = message.slice(leading?.[0].length);
  const code = level?.[2] ?? level?.[3] ?? leading?.[1];
  const trailing = code ? null : TRAILING_CODE.exec(message);
  return {
    ruleId: code ?? trailing?.[2] ?? trailing?.[3] ?? 'lint',
    message: message.slice(0, trailing?.index).trim() || text,
    severity: severityOf(level?.[1] ?? trailing?.[1] ?? 'warning'),
  };
}

function severityOf(level: string): Severity {
  if (/error|fatal/i.test(level)) return 'error';
  return /warn/i.test(level) ? 'warning' : 'info';
}
