import { stripVTControlCharacters } from 'node:util';
import type { Finding } from '../../lib/domain/issue.js';
import { lineStarts } from '../../lib/util/line-index.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { groupBy, once } from '../../lib/util/values.js';
import type { Diagnostic, Parser, Source } from './diagnostic.js';
import { parseEslint } from './eslint.js';
import { isAllClear, parseLines } from './lines.js';
import { repositoryPath } from './paths.js';
import { parseRdjson } from './rdjson.js';
import { parseSarif } from './sarif.js';
import { wholeLineFix } from './whole-lines.js';

export type LinterFormat = 'sarif' | 'rdjson' | 'eslint' | 'lines';

export interface LinterOptions {
  /** The repository's root and the folder that the tool ran in, both absolute. */
  root: string;
  cwd: string;
  /** The text that the tool saw, with its line endings and any byte-order mark. `path` is relative to `root`. */
  readFile(path: string): Promise<string | undefined>;
}

const FORMATS: Record<LinterFormat, { parse: Parser; expected: string }> = {
  sarif: { parse: parseSarif, expected: 'a SARIF log (a JSON object with "runs")' },
  rdjson: {
    parse: parseRdjson,
    expected: 'rdjson (a JSON object with "diagnostics", or one diagnostic a line)',
  },
  eslint: { parse: parseEslint, expected: 'the output of `eslint --format json`' },
  lines: { parse: parseLines, expected: 'lines like "path:line:column: message"' },
};

/** What npm, pnpm and yarn print around a script's own output. */
const RUNNER_LINE = /^(?:> |\$ |npm (?:warn|notice) |yarn run v|Done in \d).*/gim;

export async function parseLinterOutput(
  format: LinterFormat,
  text: string,
  options: LinterOptions,
): Promise<Finding[]> {
  const output = stripVTControlCharacters(text).replace(RUNNER_LINE, '').trim();
  if (output === '') return [];
  const { parse, expected } = FORMATS[format];
  const diagnostics = parse(output);

  const findings: Finding[][] = [];
  for (const [path, group] of groupBy(diagnostics ?? [], ({ file }) => file)) {
    findings.push(await findingsIn(path, group, options));
  }
  const allWereNoise =
    diagnostics?.length && findings.every((group) => group.length === 0) && !isAllClear(output);
  if (!diagnostics || allWereNoise) {
    throw new Error(
      `Expected ${expected}, but the output starts: ${truncate(oneLine(output.slice(0, 1000)), 200)}`,
    );
  }
  return findings.flat();
}

async function findingsIn(
  path: string,
  diagnostics: Diagnostic[],
  options: LinterOptions,
): Promise<Finding[]> {
  const file = await locate(path, options);
  const read = once(async (): Promise<Source | undefined> => {
    const text = file ? await options.readFile(file) : undefined;
    return text === undefined ? undefined : { text, starts: lineStarts(text) };
  });
  const findings: Finding[] = [];
  for (const { fix, isDoubtful, category = 'logic', endLine = 0, suggestion, ...diagnostic } of diagnostics) {
    const source = fix || isDoubtful ? await read() : undefined;
    if (isDoubtful && source === undefined) continue;
    const edits = source === undefined ? undefined : fix?.(source);
    const isComplete = source !== undefined && edits?.every((edit) => edit !== undefined);
    const lineFix = isComplete ? wholeLineFix(source, edits, diagnostic.line) : undefined;
    const finding: Finding = { ...diagnostic, file: file ?? path, category, endLine, ...lineFix };
    finding.message ||= `This breaks the rule \`${finding.ruleId}\`.`;
    if ((finding.endLine ?? 0) <= finding.line) delete finding.endLine;
    findings.push(suggestion ? { ...finding, suggestion } : finding);
  }
  return findings;
}

/** Some tools give paths from the repository's root wherever they run. */
async function locate(path: string, { root, cwd, readFile }: LinterOptions): Promise<string | undefined> {
  if (path === '') return '';
  const [fromCwd, fromRoot] = [cwd, root].map((folder) => repositoryPath(path, root, folder));
  if (!fromCwd || !fromRoot || fromCwd === fromRoot) return fromCwd;
  return (await readFile(fromCwd)) === undefined && (await readFile(fromRoot)) !== undefined
    ? fromRoot
    : fromCwd;
}
