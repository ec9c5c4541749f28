/** Keeps the Actions runner from taking printed text for a workflow command. */
import { parseJson, type Env } from '../../lib/util/values.js';

/**
 * The runner compares by .NET's culture rules, which skip control characters, zero-width characters and many marks.
 * That set differs between versions, so anything but printable ASCII counts as skipped.
 */
const SKIPPED = String.raw`[^ -~\r\n]*`;
/** `::` at the start of a line. The runner ends lines at CR and LF only, and trims all Unicode white space. */
const COMMAND = new RegExp(String.raw`(?<=^|[\r\n])[^!-~\r\n]*:(?=${SKIPPED}:)`, 'g');
/** The older form, `##[`, counts anywhere in a line. This matches its second `#`. */
const LEGACY_COMMAND = new RegExp(String.raw`#(?<=#${SKIPPED}#)(?=${SKIPPED}\[)`, 'g');

export const escapeLegacyCommands = (text: string): string => text.replace(LEGACY_COMMAND, '# ');

/** JSON keeps its value: no line of it starts with a colon, and `#` occurs only in strings. */
export function escapeCommands(text: string): string {
  const escaped = escapeLegacyCommands(text.replace(COMMAND, '$& '));
  const isJson = escaped !== text && /^\s*[[{"]/.test(text) && parseJson(text) !== undefined;
  return isJson ? text.replace(LEGACY_COMMAND, '\\u0023') : escaped;
}

export const escapeCommandsOnRunner = (env: Env, text: string): string =>
  env.GITHUB_ACTIONS ? escapeCommands(text) : text;

/** The runner reads commands from stderr too, where Node and libraries write their own warnings. */
export function guardStderr({ env, stderr }: Pick<NodeJS.Process, 'env' | 'stderr'>): void {
  if (!env.GITHUB_ACTIONS) return;
  const write = stderr.write.bind(stderr) as (...args: unknown[]) => boolean;
  stderr.write = (chunk: string | Uint8Array, ...rest: unknown[]) =>
    write(escapeCommands(Buffer.from(chunk).toString()), ...rest);
}
