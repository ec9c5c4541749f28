import type { Dictionary } from '../../lib/util/values.js';
import {
  bomLength,
  lastLineOfRange,
  type Diagnostic,
  type ReportParser,
  type SourceText,
} from './diagnostic.js';
import { asCount, asKeyword, asRecord, asRecords, asText, extractJsonDocuments } from './json-output.js';

const isResult = ({ filePath, messages }: Dictionary): boolean =>
  typeof filePath === 'string' && Array.isArray(messages);

/** Reads the `json` and `json-with-metadata` formatters. */
export const parseEslint: ReportParser = (text) => {
  const reports = extractJsonDocuments(text)
    .map((document) => asRecord(document).results ?? document)
    .filter((results) => Array.isArray(results) && asRecords(results).every(isResult));
  if (reports.length === 0) return undefined;
  return reports.flatMap(asRecords).flatMap((result) => {
    const wasLinted = sameTextAs(asText(result.output) ?? asText(result.source));
    return asRecords(result.messages)
      .filter(({ ruleId, message }) => ruleId || !asText(message)?.startsWith('File ignored'))
      .map((message) => toDiagnostic(message, String(result.filePath), wasLinted));
  });
};

/** Checks that a file still has the text that ESLint reports, if any. Cached, as one result is about one file. */
function sameTextAs(linted: string | undefined): (source: SourceText) => boolean {
  const bare = (text: string): string => text.slice(bomLength(text));
  let isSame: boolean | undefined;
  return ({ text }) => (isSame ??= linted === undefined || bare(linted) === bare(text));
}

function toDiagnostic(
  message: Dictionary,
  file: string,
  wasLinted: (source: SourceText) => boolean,
): Diagnostic {
  const line = asCount(message.line) ?? 0;
  const { range, text } = asRecord(message.fix);
  const [start, end]: unknown[] = Array.isArray(range) ? range : [];
  const hasFix = typeof start === 'number' && typeof end === 'number' && typeof text === 'string';
  return {
    file,
    line,
    endLine: lastLineOfRange(line, asCount(message.endLine), asCount(message.endColumn)),
    ruleId: asText(message.ruleId) ?? (message.fatal ? 'parse-error' : 'eslint'),
    message: asText(message.message) ?? '',
    severity: ['2', 'error'].includes(asKeyword(message.severity)) ? 'error' : 'warning',
    // ESLint does not apply its suggestions, since they may change what the code does.
    suggestion: asText(asRecords(message.suggestions)[0]?.desc),
    fix: hasFix
      ? (source) => {
          const bom = bomLength(source.text);
          return wasLinted(source) ? [{ start: start + bom, end: end + bom, text }] : undefined;
        }
      : undefined,
  };
}
