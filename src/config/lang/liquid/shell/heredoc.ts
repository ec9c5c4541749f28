import { TemplateError } from '../problems.js';
import { accept, dataOf, HOLE, peek, scanOf, type Scan } from './scan.js';
import { readPart } from './words.js';

const DELIMITER = /(?:'[^']*'|"(?:[^"\\]|\\[^])*"|\\[^]|[^ \t\n;&|<>()])*/y;
const QUOTING = /'([^']*)'|"((?:[^"\\]|\\[^])*)"|\\([^])/g;
const OWN_DELIMITER = '__VISOR_END';

export interface Heredoc {
  /** The delimiter as it goes into the script, quotes included. Reading the body may change it. */
  opener: string;
  stripsTabs: boolean;
}

export function readHeredocOpener(scan: Scan, operator: string): Heredoc {
  const opener = accept(scan, DELIMITER);
  if (opener.includes(HOLE)) throw new TemplateError('An output cannot be the delimiter of a here-document.');
  return { opener, stripsTabs: operator.startsWith('<<-') };
}

/** Reads the body and the line that ends it. */
export function readHeredocBody(scan: Scan, heredoc: Heredoc): string {
  const delimiter = heredoc.opener.replace(QUOTING, '$1$2$3');
  const isQuoted = delimiter !== heredoc.opener;
  const stripped = (line: string): string => (heredoc.stripsTabs ? line.replace(/^\t+/, '') : line);
  const lines: string[] = [];
  let lastLine = '';
  while (peek(scan) && !lastLine) {
    const line = accept(scan, /[^\n]*\n?/y);
    const continues = !isQuoted && /(?<!\\)(\\\\)*\\\n$/.test(lines.at(-1) ?? '');
    if (!continues && stripped(line).replace(/\n$/, '') === delimiter) lastLine = line;
    else lines.push(line);
  }

  const body = lines.join('');
  if (!body.includes(HOLE)) return body + lastLine;
  if (!isQuoted) return readExpandingBody(scanOf(body, scan)) + lastLine;

  // Nothing expands under a quoted delimiter, so the whole body becomes one variable under an unquoted one.
  const literal = lines.map(stripped).join('').replace(/\n$/, '');
  const reference = scan.variables.reference(literal.replaceAll(HOLE, () => dataOf(scan.holes.pop())));
  const keptLines = '\\\n'.repeat(lines.length - 1);
  heredoc.opener = OWN_DELIMITER;
  return `${keptLines}${reference}\n${OWN_DELIMITER}\n`;
}

function readExpandingBody(body: Scan): string {
  let text = '';
  while (peek(body)) text += readPart(body, 'heredoc');
  return text;
}
