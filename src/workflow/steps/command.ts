import { resolve } from 'node:path';
import * as k from '../../config/keys.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { messageOf } from '../../lib/util/values.js';
import { workingTree } from '../../lib/git/trees.js';
import { renderShell, renderText } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { exitFailure, parseStdout } from './command-output.js';
import { faultAs, RAISE_TIMEOUT } from './faults.js';
import { runCommand, type ShellResult } from './shell.js';
import { transformed, withFindings } from './transforms.js';

const LINTER_FORMATS = ['sarif', 'rdjson', 'eslint', 'lines'] as const;

export const keys = k.shape(
  {
    exec: k.shell('The command, run by `sh`. Values reach it as data, never as source.'),
    stdin: k.liquid('Its input.'),
    working_directory: k.liquid('Where it runs.'),
    timeout: k.duration('s', 'Then the command and all that it started are ended.', {
      default: 60,
      'x-guess-unit': true,
    }),
    output_format: k.choice(
      ['json', 'text', ...LINTER_FORMATS],
      "`text` leaves JSON unparsed. The last four read a linter's report.",
    ),
    filter_mode: k.choice(
      ['added', 'diff_context', 'file', 'nofilter'],
      "Which findings to keep. For a linter's report of a change, the default is `added`.",
    ),
    ...transformKeys,
  },
  { description: 'Runs a shell command.', required: ['exec'] },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  const { exec, stdin, working_directory: directory, output_format: format } = call.keys;
  const scope = call.scope();
  const cwd = directory && (await renderText(directory, scope)).trim();
  const result = await faultAs('command/execution_error', async () =>
    runCommand(call, {
      script: await renderShell(exec, scope),
      stdin: stdin && (await renderText(stdin, scope)),
      cwd,
      timeoutMs: call.timeoutMs,
    }),
  );
  const { stdout, stderr, exitCode, stopped } = result;
  if (stderr.trim() && exitCode === 0) call.services.log.info(`${call.step.id}: ${stderr.trimEnd()}`);
  if (stopped?.isTimeout) {
    const { message } = stopped;
    const fault = { ruleId: 'command/timeout', message, remedy: RAISE_TIMEOUT };
    return { fault, output: { error: true, timeout: true, message, text: message } };
  }
  if (stopped) return exitFailure(exitCode, '', stopped.message);

  const linter = LINTER_FORMATS.find((name) => name === format);
  if (linter) return readReport(call, linter, result, cwd);
  if (exitCode !== 0) return exitFailure(exitCode, stdout, stderr, call.services.secrets.mask);
  const { value, text } =
    format === 'text' ? { value: stdout.trim(), text: undefined } : parseStdout(stdout.trim());
  const outcome = withFindings(call, await transformed(call, value, { text }));
  return outcome.findings
    ? { ...outcome, findings: await filtered(call, outcome.findings, 'nofilter') }
    : outcome;
}

async function readReport(
  call: Call,
  format: (typeof LINTER_FORMATS)[number],
  { stdout, stderr, exitCode }: ShellResult,
  cwd = '',
): Promise<StepOutcome> {
  const { services } = call;
  const { mask } = services.secrets;
  const { parseLinterOutput } = await import('../../review/linters/linters.js');
  const root = call.shared.workspace.project;
  const onDisk = workingTree(root, undefined);
  const readLinted = (path: string): Promise<Uint8Array | undefined> =>
    onDisk.read(path).catch(() => undefined);
  const readFile = async (path: string): Promise<string | undefined> => {
    const bytes = (await readLinted(path)) ?? (await services.head.read(path).catch(() => undefined));
    // A linter's offsets count the file as it is, byte-order mark and all.
    return bytes && Buffer.from(bytes).toString();
  };
  // Compilers write their lines to either stream.
  const report = format === 'lines' ? `${stdout}\n${stderr}` : stdout;
  const options = { root, cwd: resolve(services.cwd, cwd), readFile };
  let all: Finding[];
  try {
    all = await parseLinterOutput(format, report, options);
  } catch (error) {
    if (exitCode !== 0) return exitFailure(exitCode, stdout, stderr || messageOf(error), mask);
    if (format !== 'lines') return { fault: { ruleId: 'command/output_error', message: messageOf(error) } };
    // A tool that succeeded has many ways to say that all is well.
    all = [];
  }
  // A linter exits non-zero because of its findings. With none, it has crashed.
  if (exitCode !== 0 && all.length === 0) return exitFailure(exitCode, stdout, stderr, mask);
  if (call.context.pr?.number) {
    const { ontoHead } = await import('../../review/linters/relocate.js');
    all = await ontoHead(all, call.shared.change, readLinted, services.env);
  }
  const findings = await filtered(call, all, 'added');
  const output = await transformed(call, { issues: findings });
  return call.keys.transform || call.keys.transform_js ? withFindings(call, output) : { output, findings };
}

async function filtered(call: Call, findings: Finding[], fallback: 'added' | 'nofilter'): Promise<Finding[]> {
  const { files } = call.shared.change;
  const mode = call.keys.filter_mode ?? fallback;
  if (mode === 'nofilter' || files.length === 0) return findings;
  const { filterFindings } = await import('../../review/linters/filter.js');
  return filterFindings(findings, files, mode);
}
