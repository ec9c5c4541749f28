import { parseLinterOutput } from '../../src/review/linters/linters.js';

export const parse = (format, output, files = {}, folders = {}) =>
  parseLinterOutput(format, typeof output === 'string' ? output : JSON.stringify(output, null, 1), {
    root: '/repo',
    cwd: folders.root ?? '/repo',
    ...folders,
    readFile: async (path) => files[path],
  });

/** The file after a finding's suggestion is committed. */
export function withFix(source, { line, endLine = line, replacement }) {
  if (replacement === undefined) return undefined;
  const lines = source.split(/(?<=\n)/);
  const ending = source.includes('\r\n') ? '\r\n' : '\n';
  const last = lines[endLine - 1].endsWith('\n') ? ending : '';
  const fresh = replacement === '' ? '' : replacement.replaceAll('\n', ending) + last;
  return lines.slice(0, line - 1).join('') + fresh + lines.slice(endLine).join('');
}

export const summary = (findings) =>
  findings.map(
    ({ file, line, severity, ruleId, message }) => `${file}:${line} ${severity} ${ruleId} ${message}`,
  );
