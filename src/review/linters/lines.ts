import type { Severity } from '../../lib/domain/issue.js';
import type { Diagnostic, Parser } from './diagnostic.js';

const PATH = String.raw`((?:file:\/+)?(?:[A-Za-z]:)?[^\s:][^:]{0,1000}?)`;
/** gcc and most others; `tsc --pretty`; tsc and MSBuild. */
const PLACED = [
  String.raw`^${PATH}:(\d+)(?::\d+){0,3}:(?!\d+[: ])\s*(\S.*)`,
  String.raw`^${PATH}:(\d+)(?::\d+)? (?:- )?(\S.*)`,
  String.raw`^${PATH}\((\d+)(?:,\d+){0,3}\) ?: (\S.*)`,
].map((source) => new RegExp(source));
/** ruff and rustc put the place under the message. */
const ARROW = new RegExp(String.raw`^\s*--> ${PATH}:(\d+):\d+$`);

const LEVEL =
  /^\[?(fatal error|fatal|error|warning|warn|note|info|hint|style)(?:\[([\w:-]+)\]:| ([A-Z]+\d+) ?:|:|\])\s*/i;
const LEADING_CODE = /^([A-Z]{1,5}\d{2,5}):? (?:\[\*\] )?/;
const TRAILING_CODE = /\s(?:\[(?:(Error|Warning)\/)?([\w@/.=,+-]+)\]|\(([a-z][a-z\d]*(?:-[a-z\d]+)+)\))$/;

const ALL_CLEAR =
  /\b(?:success(?:ful(?:ly)?)?|passed|ok|clean|done|(?:no|0) (?:\w+ )?(?:issues|errors|problems|warnings|offenses|violations|findings))\b/i;
const TROUBLE = /\b(?:error|fatal|failed|exception|traceback)\b/i;

export const parseLines: Parser = (text) => {
  // A progress line ends in a bare carriage return, and translated messages have no-break spaces.
  const rows = text.replaceAll('\u00a0', ' ').split(/\r\n?|\n/);
  const diagnostics: Diagnostic[] = [];
  let continued: Diagnostic | undefined;
  rows.forEach((row, index) => {
    const next = diagnosticOf(row, rows[index - 1] ?? '');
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
    // Only tsc goes on in indented lines. Others show the code there.
    continued = /^TS\d+$/.test(next.ruleId) ? next : undefined;
  });
  return diagnostics.length > 0 || isAllClear(text) ? diagnostics : undefined;
};

export const isAllClear = (text: string): boolean => ALL_CLEAR.test(text) && !TROUBLE.test(text);

function diagnosticOf(row: string, above: string): Diagnostic | undefined {
  const arrow = /^\S/.test(above) ? ARROW.exec(row) : null;
  const [, file, line, text = above] = arrow ?? PLACED.map((form) => form.exec(row)).find(Boolean) ?? [];
  if (!file) return undefined;
  return {
    file,
    line: Number(line),
    isDoubtful: !/^\S*\.[A-Za-z]\w*$/.test(file),
    ...described(text.trim()),
  };
}

function described(text: string): Pick<Diagnostic, 'ruleId' | 'message' | 'severity'> {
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
