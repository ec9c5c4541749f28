import type { Dictionary } from '../../lib/util/values.js';
import type { Diagnostic, Parser, Source } from './diagnostic.js';
import { count, jsonDocuments, keyword, nonEmpty, record, records } from './json-output.js';
import { bomLength, lastLine } from './offsets.js';

const isResult = ({ filePath, messages }: Dictionary): boolean =>
  typeof filePath === 'string' && Array.isArray(messages);

/** Reads the `json` and `json-with-metadata` formatters. */
export const parseEslint: Parser = (text) => {
  const reports = jsonDocuments(text)
    .map((document) => record(document).results ?? document)
    .filter((results) => Array.isArray(results) && records(results).every(isResult));
  if (reports.length === 0) return undefined;
  return reports.flatMap(records).flatMap((result) => {
    const wasLinted = sameTextAs(nonEmpty(result.output) ?? nonEmpty(result.source));
    return records(result.messages)
      .filter(({ ruleId, message }) => ruleId || !nonEmpty(message)?.startsWith('File ignored'))
      .map((message) => diagnosticOf(message, String(result.filePath), wasLinted));
  });
};

/** Whether a file still is what ESLint saw, if it tells. All of a result's fixes ask about the same file. */
function sameTextAs(linted: string | undefined): (source: Source) => boolean {
  const bare = (text: string): string => text.slice(bomLength(text));
  let isSame: boolean | undefined;
  return ({ text }) => (isSame ??= linted === undefined || bare(linted) === bare(text));
}

function diagnosticOf(message: Dictionary, file: string, wasLinted: (source: Source) => boolean): Diagnostic {
  const line = count(message.line) ?? 0;
  const { range, text } = record(message.fix);
  const [start, end]: unknown[] = Array.isArray(range) ? range : [];
  const hasFix = typeof start === 'number' && typeof end === 'number' && typeof text === 'string';
  return {
    file,
    line,
    endLine: lastLine(line, count(message.endLine), count(message.endColumn)),
    ruleId: nonEmpty(message.ruleId) ?? (message.fatal ? 'parse-error' : 'eslint'),
    message: nonEmpty(message.message) ?? '',
    severity: ['2', 'error'].includes(keyword(message.severity)) ? 'error' : 'warning',
    // ESLint does not apply its suggestions, since they may change what the code does.
    suggestion: nonEmpty(records(message.suggestions)[0]?.desc),
    fix: hasFix
      ? (source) => {
          const bom = bomLength(source.text);
          return wasLinted(source) ? [{ start: start + bom, end: end + bom, text }] : undefined;
        }
      : undefined,
  };
}
