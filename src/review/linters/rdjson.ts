import type { Severity } from '../../lib/domain/issue.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import type { Diagnostic, Edit, Parser, Source } from './diagnostic.js';
import { count, jsonDocuments, keyword, nonEmpty, record, records } from './json-output.js';
import { lastLine, offsetAt } from './offsets.js';

/** Protocol buffers write an enum as its name or its number. */
const SEVERITY = new Map<string, Severity>([
  ['error', 'error'],
  ['1', 'error'],
  ['warning', 'warning'],
  ['2', 'warning'],
  ['info', 'info'],
  ['3', 'info'],
]);

/** They also leave out an empty list, so a clean report may be `{}`. */
const isReport = (document: Dictionary): boolean =>
  Array.isArray(document.diagnostics) ||
  Object.keys(document).every((key) => ['source', 'severity', 'diagnostics'].includes(key));

const isDiagnostic = ({ message, location }: Dictionary): boolean =>
  typeof message === 'string' && isDictionary(location);

/** reviewdog's format: one report, or one diagnostic on each line (rdjsonl). */
export const parseRdjson: Parser = (text) => {
  const documents = jsonDocuments(text)
    .filter(isDictionary)
    .filter((document) => isDiagnostic(document) || isReport(document));
  if (documents.length === 0) return undefined;
  return documents.flatMap((document) =>
    (isDiagnostic(document) ? [document] : records(document.diagnostics)).map((item) =>
      diagnosticOf(item, document),
    ),
  );
};

function diagnosticOf(item: Dictionary, report: Dictionary): Diagnostic {
  const { path, range } = record(item.location);
  const [start, end] = [record(record(range).start), record(record(range).end)];
  const line = count(start.line) ?? 0;
  const suggestions = records(item.suggestions);
  return {
    file: nonEmpty(path) ?? '',
    line,
    endLine: lastLine(line, count(end.line), count(end.column)),
    ruleId:
      nonEmpty(record(item.code).value) ?? nonEmpty(record(item.source ?? report.source).name) ?? 'rdjson',
    message: nonEmpty(item.message) ?? '',
    severity: SEVERITY.get(keyword(item.severity)) ?? SEVERITY.get(keyword(report.severity)) ?? 'warning',
    fix: suggestions.length > 0 ? (source) => editsOf(suggestions, source) : undefined,
  };
}

/** Suggestions are the parts of one fix, unless they overlap: then they are alternatives, and the first wins. */
function editsOf(suggestions: Dictionary[], source: Source): (Edit | undefined)[] {
  const edits = suggestions.map((suggestion) => editOf(suggestion, source));
  const [first, ...others] = edits;
  const overlaps = (edit?: Edit): boolean =>
    !!first && !!edit && edit.start < first.end && first.start < edit.end;
  return others.some(overlaps) ? [first] : edits;
}

function editOf(suggestion: Dictionary, source: Source): Edit | undefined {
  const range = record(suggestion.range);
  const [from, to] = [record(range.start), record(range.end ?? range.start)];
  const firstLine = count(from.line);
  if (!firstLine) return undefined;
  const finalLine = count(to.line) || firstLine;
  const text = nonEmpty(suggestion.text) ?? '';
  const start = offsetAt(source, firstLine, count(from.column) || 1, 'byte');
  const edit = (end: number | undefined, content: string): Edit | undefined =>
    start === undefined || end === undefined ? undefined : { start, end, text: content };

  if (count(from.column) || count(to.column))
    return edit(offsetAt(source, finalLine, count(to.column) || 1, 'byte'), text);
  // Without columns, the range and the text are whole lines.
  if (text === '') return edit(offsetAt(source, finalLine + 1, 1, 'byte'), '');
  const ending = source.text[(source.starts[1] ?? 0) - 2] === '\r' ? '\r\n' : '\n';
  return edit(offsetAt(source, finalLine, 'end', 'byte'), text.replace(/\r?\n/g, ending));
}
