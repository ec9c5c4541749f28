/** Turns a linter's output into findings. */
import { stripVTControlCharacters } from 'node:util';
import type { Finding } from '../../lib/domain/issue.js';
import { lineStarts, oneLine, truncate } from '../../lib/util/text.js';
import { groupBy, once } from '../../lib/util/values.js';
import { repositoryPath, type Diagnostic, type ReportParser, type SourceText } from './diagnostic.js';
import { parseEslint } from './eslint.js';
import { wholeLineFix } from './line-fix.js';
import { parseRdjson } from './rdjson.js';
import { parseSarif } from './sarif.js';
import { parseLines, reportsSuccess } from './text-output.js';

type LinterFormat = 'sarif' | 'rdjson' | 'eslint' | 'lines';

interface LinterOptions {
  /** The repository's root and the folder that the tool ran in, both absolute. */
  root: string;
  cwd: string;
  /** The text that the tool saw, with its line endings and any byte-order mark. `path` is relative to `root`. */
  readFile(path: string): Promise<string | undefined>;
}

const FORMATS: Record<LinterFormat, { parse: ReportParser; expected: string }> = {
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
    findings.push(await toFindings(path, group, options));
  }
  const allWereNoise =
    diagnostics?.length && findings.every((group) => group.length === 0) && !reportsSuccess(output);
  if (!diagnostics || allWereNoise) {
    throw new Error(
      `Expected ${expected}, but the output starts: ${truncate(oneLine(output.slice(0, 1000)), 200)}`,
    );
  }
  return findings.flat();
}

async function toFindings(
  path: string,
  diagnostics: Diagnostic[],
  options: LinterOptions,
): Promise<Finding[]> {
  const file = await resolvePath(path, options);
  const read = once(async (): Promise<SourceText | undefined> => {
    const text = file ? await options.readFile(file) : undefined;
    return text === undefined ? undefined : { text, starts: lineStarts(text) };
  });
  const findings: Finding[] = [];
  for (const diagnostic of diagnostics) {
    const { fix, mayNotBePath, category = 'logic', endLine = 0, suggestion, ...rest } = diagnostic;
    const source = fix || mayNotBePath ? await read() : undefined;
    if (mayNotBePath && source === undefined) continue;
    const edits = source === undefined ? undefined : fix?.(source);
    const isComplete = source !== undefined && edits?.every((edit) => edit !== undefined);
    const lineFix = isComplete ? wholeLineFix(source, edits, diagnostic.line) : undefined;
    const finding: Finding = { ...rest, file: file ?? path, category, endLine, ...lineFix };
    finding.message ||= `This breaks the rule \`${finding.ruleId}\`.`;
    if ((finding.endLine ?? 0) <= finding.line) delete finding.endLine;
    findings.push(suggestion ? { ...finding, suggestion } : finding);
  }
  return findings;
}

/** Some tools give paths from the repository's root wherever they run. */
async function resolvePath(
  path: string,
  { root, cwd, readFile }: LinterOptions,
): Promise<string | undefined> {
  if (path === '') return '';
  const [fromCwd, fromRoot] = [cwd, root].map((folder) => repositoryPath(path, root, folder));
  if (!fromCwd || !fromRoot || fromCwd === fromRoot) return fromCwd;
  return (await readFile(fromCwd)) === undefined && (await readFile(fromRoot)) !== undefined
    ? fromRoot
    : fromCwd;
}
