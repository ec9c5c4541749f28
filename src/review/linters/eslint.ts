import type { Dictionary } from '../../core/values.js';
import type { Diagnostic, Parser } from './diagnostic.js';
import { count, jsonDocuments, record, records, words } from './json-output.js';
import { bomLength, lastLine } from './offsets.js';

const isResult = ({ filePath, messages }: Dictionary): boolean =>
  typeof filePath === 'string' && Array.isArray(messages);

/** Reads the `json` and `json-with-metadata` formatters. */
export const parseEslint: Parser = (text) => {
  const reports = jsonDocuments(text)
    .map((document) => record(document).results ?? document)
    .filter((results) => Array.isArray(results) && records(results).every(isResult));
  if (reports.length === 0) return undefined;
  return reports.flatMap(records).flatMap((result) =>
    records(result.messages)
      .filter(({ ruleId, message }) => ruleId || !words(message)?.startsWith('File ignored'))
      .map((message) => diagnosticOf(message, result)),
  );
};

function diagnosticOf(message: Dictionary, result: Dictionary): Diagnostic {
  const line = count(message.line) ?? 0;
  const { range, text } = record(message.fix);
  const [start, end]: unknown[] = Array.isArray(range) ? range : [];
  const hasFix = typeof start === 'number' && typeof end === 'number' && typeof text === 'string';
  const linted = words(result.output) ?? words(result.source);
  return {
    file: String(result.filePath),
    line,
    endLine: lastLine(line, count(message.endLine), count(message.endColumn)),
    ruleId: words(message.ruleId) ?? (message.fatal ? 'parse-error' : 'eslint'),
    message: words(message.message) ?? '',
    severity: message.severity === 2 ? 'error' : 'warning',
    // ESLint does not apply its suggestions, since they may change what the code does.
    suggestion: words(records(message.suggestions)[0]?.desc),
    fix: hasFix
      ? (source) => {
          const bom = bomLength(source);
          const isStale = linted !== undefined && linted.slice(bomLength(linted)) !== source.slice(bom);
          return isStale ? undefined : [{ start: start + bom, end: end + bom, text }];
        }
      : undefined,
  };
}
