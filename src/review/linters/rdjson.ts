import type { Severity } from '../../lib/domain/issue.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import {
  lastLineOfRange,
  offsetAt,
  type Diagnostic,
  type ReportParser,
  type SourceText,
  type TextEdit,
} from './diagnostic.js';
import { asCount, asKeyword, asRecord, asRecords, asText, extractJsonDocuments } from './json-output.js';

/** Protocol buffers write an enum as its name or its number. */
const SEVERITY = new Map<string, Severity>([
  ['error', 'error'],
  ['1', 'error'],
  ['warning', 'warning'],
  ['2', 'warning'],
  ['info', 'info'],
  ['3', 'info'],
]);

/** Protocol buffers omit an empty list, so a report without diagnostics may be `{}`. */
const isReport = (document: Dictionary): boolean =>
  Array.isArray(document.diagnostics) ||
  Object.keys(document).every((key) => ['source', 'severity', 'diagnostics'].includes(key));

const isDiagnostic = ({ message, location }: Dictionary): boolean =>
  typeof message === 'string' && isDictionary(location);

/** reviewdog's format: one report, or one diagnostic on each line (rdjsonl). */
export const parseRdjson: ReportParser = (text) => {
  const documents = extractJsonDocuments(text)
    .filter(isDictionary)
    .filter((document) => isDiagnostic(document) || isReport(document));
  if (documents.length === 0) return undefined;
  return documents.flatMap((document) =>
    (isDiagnostic(document) ? [document] : asRecords(document.diagnostics)).map((item) =>
      toDiagnostic(item, document),
    ),
  );
};

function toDiagnostic(item: Dictionary, report: Dictionary): Diagnostic {
  const { path, range } = asRecord(item.location);
  const [start, end] = [asRecord(asRecord(range).start), asRecord(asRecord(range).end)];
  const line = asCount(start.line) ?? 0;
  const suggestions = asRecords(item.suggestions);
  return {
    file: asText(path) ?? '',
    line,
    endLine: lastLineOfRange(line, asCount(end.line), asCount(end.column)),
    ruleId:
      asText(asRecord(item.code).value) ?? asText(asRecord(item.source ?? report.source).name) ?? 'rdjson',
    message: asText(item.message) ?? '',
    severity: SEVERITY.get(asKeyword(item.severity)) ?? SEVERITY.get(asKeyword(report.severity)) ?? 'warning',
    fix: suggestions.length > 0 ? (source) => editsOf(suggestions, source) : undefined,
  };
}

/** Suggestions are the parts of one fix, unless they overlap: then they are alternatives, and the first wins. */
function editsOf(suggestions: Dictionary[], source: SourceText): (TextEdit | undefined)[] {
  const edits = suggestions.map((suggestion) => editOf(suggestion, source));
  const [first, ...others] = edits;
  const overlaps = (edit?: TextEdit): boolean =>
    !!first && !!edit && edit.start < first.end && first.start < edit.end;
  return others.some(overlaps) ? [first] : edits;
}

function editOf(suggestion: Dictionary, source: SourceText): TextEdit | undefined {
  const range = asRecord(suggestion.range);
  const [from, to] = [asRecord(range.start), asRecord(range.end ?? range.start)];
  const firstLine = asCount(from.line);
  if (!firstLine) return undefined;
  const finalLine = asCount(to.line) || firstLine;
  const text = asText(suggestion.text) ?? '';
  const start = offsetAt(source, firstLine, asCount(from.column) || 1, 'byte');
  const edit = (end: number | undefined, content: string): TextEdit | undefined =>
    start === undefined || end === undefined ? undefined : { start, end, text: content };

  if (asCount(from.column) || asCount(to.column))
    return edit(offsetAt(source, finalLine, asCount(to.column) || 1, 'byte'), text);
  // Without columns, the range and the text are whole lines.
  if (text === '') return edit(offsetAt(source, finalLine + 1, 1, 'byte'), '');
  const ending = source.text[(source.starts[1] ?? 0) - 2] === '\r' ? '\r\n' : '\n';
  return edit(offsetAt(source, finalLine, 'end', 'byte'), text.replace(/\r?\n/g, ending));
}
