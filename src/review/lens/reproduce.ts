/**
 * Checks the reproductions that the verifier hands in. Visor runs each in fresh copies of its own, so nothing that
 * the model says or has done in its own copy counts.
 */
import { requiredString, type Tool } from '../../ai/tools/tool.js';
import type { Finding, Proof } from '../../lib/domain/issue.js';
import type { ScratchCopy, ScratchResult, ScratchSpace } from '../../lib/domain/scratch.js';
import { normalizePath } from '../../lib/git/trees.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { isDictionary, messageOf, once, sum, toList } from '../../lib/util/values.js';
import { applyFixes } from '../findings/apply-fixes.js';
import type { Change } from '../input/change.js';

/** A proof is shown whole and stored with its finding, so it must be short. */
const MAX_PROOF = { files: 5, chars: 8000, outputChars: 2500, outputLines: 40 };
const TOOL_OUTPUT_CHARS = 6000;

export interface Reproducer {
  /** Resolves to undefined when there can be no proofs. The review then says why. */
  open(): Promise<ScratchSpace | undefined>;
  /** Shared by all lenses of a run. */
  attempts: { left: number };
  timeoutMs: number;
  signal: AbortSignal;
}

type Reproduction = Pick<Proof, 'files' | 'command'>;

/** The tools for trying a reproduction out. The copy is made on first use, and `close` removes it. */
export function scratchTools(
  space: ScratchSpace,
  { timeoutMs }: Reproducer,
): { tools: Tool[]; close(): Promise<void> } {
  let opened: Promise<ScratchCopy> | undefined;
  const copy = once(() => (opened = space.copy('head')));
  const text = { type: 'string' };
  const write: Tool = {
    name: 'Write',
    description: 'Writes a file in your scratch copy of the repository. Read, Grep and Glob do not see it.',
    inputSchema: {
      type: 'object',
      properties: { file_path: text, content: text },
      required: ['file_path', 'content'],
    },
    async call(args) {
      await (await copy()).write(requiredString(args, 'file_path'), String(args.content));
      return 'Written.';
    },
  };
  const bash: Tool = {
    name: 'Bash',
    description: `Runs a POSIX shell command at the root of your scratch copy, for at most ${formatDuration(timeoutMs)}.`,
    inputSchema: { type: 'object', properties: { command: text }, required: ['command'] },
    async call(args, signal) {
      const { exitCode, output, stopped } = await (
        await copy()
      ).run(requiredString(args, 'command'), { timeoutMs, signal });
      const cut = output.length > TOOL_OUTPUT_CHARS ? '[The start is cut.]\n' : '';
      return `${cut}${output.slice(-TOOL_OUTPUT_CHARS)}\n[${stopped ?? `Exit code ${exitCode}.`}]`;
    },
  };
  return { tools: [write, bash], close: async () => (await opened?.catch(() => undefined))?.remove() };
}

/** Resolves to the proof, or to the reason why there is none. It never rejects. */
export async function prove(
  finding: Finding,
  offered: unknown,
  space: ScratchSpace,
  reproducer: Reproducer,
  change: Change,
): Promise<Proof | string> {
  try {
    const reproduction = await readReproduction(offered, change);
    const run = (version: 'head' | 'base', fixed?: Uint8Array): Promise<ScratchResult> =>
      runFresh(
        space,
        version,
        [...reproduction.files, ...(fixed ? [{ path: finding.file, content: fixed }] : [])],
        reproduction.command,
        reproducer,
      );

    const onHead = await run('head');
    if (!hasFailed(onHead)) return onHead.stopped ?? 'It passes on the head.';
    const fixed = await fixedContent(finding, change);
    const passesOn =
      fixed && hasPassed(await run('head', fixed)) ? 'fix' : hasPassed(await run('base')) && 'base';
    if (!passesOn) return `It also fails on the base${fixed ? ', and with the fix' : ''}.`;
    // A test that fails by chance, or only the first time, would otherwise earn the label.
    if (!hasFailed(await run('head'))) return 'It does not fail every time.';
    return { ...reproduction, output: endOf(onHead.output), passesOn };
  } catch (error) {
    return messageOf(error);
  }
}

const hasFailed = ({ exitCode, stopped }: ScratchResult): boolean => !stopped && exitCode !== 0;
const hasPassed = ({ exitCode, stopped }: ScratchResult): boolean => !stopped && exitCode === 0;

async function readReproduction(offered: unknown, change: Change): Promise<Reproduction> {
  const { command, files: given } = isDictionary(offered) ? offered : {};
  if (typeof command !== 'string' || !command.trim()) throw new Error('It has no command.');
  const files = toList(given).map((file) => {
    const path = isDictionary(file) && typeof file.path === 'string' && normalizePath(file.path);
    if (!path || typeof file.content !== 'string')
      throw new Error('One of its files has no content, or no path inside the repository.');
    return { path, content: file.content };
  });
  const size = command.length + sum(files.map(({ path, content }) => path.length + content.length));
  if (files.length > MAX_PROOF.files || size > MAX_PROOF.chars) throw new Error('It is too long to show.');
  for (const { path } of files) {
    // A failure of code that the reproduction itself has put there would prove nothing about the change.
    if (change.byPath.has(path) || (await change.head.read(path))) throw new Error(`It overwrites ${path}.`);
  }
  return { files, command };
}

async function fixedContent(finding: Finding, { head }: Change): Promise<Uint8Array | undefined> {
  const bytes = finding.replacement === undefined ? undefined : await head.read(finding.file);
  // The finding is anchored, and its quote is still the model's own spelling of the line.
  const result = bytes && applyFixes(bytes, [{ ...finding, quote: undefined }]);
  return result?.applied.length ? result.bytes : undefined;
}

async function runFresh(
  space: ScratchSpace,
  version: 'head' | 'base',
  files: { path: string; content: string | Uint8Array }[],
  command: string,
  { timeoutMs, signal }: Reproducer,
): Promise<ScratchResult> {
  const copy = await space.copy(version);
  try {
    for (const { path, content } of files) await copy.write(path, content);
    return await copy.run(command, { timeoutMs, signal });
  } finally {
    await copy.remove();
  }
}

const endOf = (output: string): string =>
  output
    .trimEnd()
    .split('\n')
    .slice(-MAX_PROOF.outputLines)
    .join('\n')
    .slice(-MAX_PROOF.outputChars)
    .toWellFormed();
