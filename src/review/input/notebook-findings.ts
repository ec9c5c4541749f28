/** Places a finding that quotes a notebook's source in the JSON file, and writes its replacement as JSON. */
import type { Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import { notebookSource, type SourceLine } from '../../lib/util/notebook.js';
import type { Change } from './change.js';
import { asSourceDiff } from './notebook-diff.js';

type Locate = (change: Change) => Promise<Finding | DroppedFinding>;

const ONE_STRING = /^(\s*)("[^"\\]*(?:\\.[^"\\]*)*")(,?)\s*$/;

/** `locate` looks in the cells' source first, then in the JSON, which Grep shows and stored findings quote. */
export async function locateInNotebook(path: string, change: Change, locate: Locate): ReturnType<Locate> {
  const lines = await change.headLines(path);
  const file = change.byPath.get(path);
  const diff = file && (await asSourceDiff(file, change));
  const source = Array.isArray(lines) ? notebookSource(lines) : undefined;
  if (!Array.isArray(lines) || !(source ?? diff)) return locate(change);

  if (diff || !file) {
    const plain = lines.map(() => '');
    for (const { number, text } of source ?? []) plain[number - 1] += plain[number - 1] ? `\n${text}` : text;
    const found = await locate({
      ...change,
      byPath: new Map(diff && [[path, diff]]),
      headLines: async () => plain,
    });
    if (!('cause' in found))
      return withValidFix({ ...found, replacement: asJson(found, lines, source ?? []) }, lines);
  }
  const found = await locate(change);
  return 'cause' in found ? found : withValidFix(found, lines);
}

/** Undefined unless each replaced line of the file is one whole line of source. */
function asJson(
  { line, endLine = line, replacement }: Finding,
  lines: string[],
  source: SourceLine[],
): string | undefined {
  const replaced = source.filter(({ number }) => number >= line && number <= endLine);
  const strings = lines.slice(line - 1, endLine).map((text) => ONE_STRING.exec(text));
  const textOf = (match: RegExpExecArray | null | undefined): string =>
    JSON.parse(match?.[2] ?? '""') as string;
  const isPlain =
    replaced.length === strings.length &&
    strings.every((match, index) => match && textOf(match).replace(/\r?\n$/, '') === replaced[index]?.text);
  const last = strings.at(-1);
  if (replacement === undefined || !last || !isPlain) return undefined;
  const [, indent, , comma] = last;
  const ending = /\r?\n$/.exec(textOf(last))?.[0] ?? '';
  const texts = replacement === '' ? [] : replacement.split(/\r?\n/);
  return texts
    .map((text, index) =>
      index < texts.length - 1
        ? `${indent}${JSON.stringify(text + (ending || '\n'))},`
        : `${indent}${JSON.stringify(text + ending)}${comma}`,
    )
    .join('\n');
}

function withValidFix(finding: Finding, lines: string[]): Finding {
  const { line, endLine = line, replacement } = finding;
  if (replacement === undefined) return finding;
  const isValid = notebookSource(lines.toSpliced(line - 1, endLine - line + 1, replacement)) !== undefined;
  return isValid ? finding : { ...finding, replacement: undefined };
}
