import { resolve } from 'node:path';
import * as k from '../../config/keys.js';
import { renderShell, renderText } from '../../config/lang/templates.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { workingTree } from '../../lib/git/trees.js';
import { messageOf } from '../../lib/util/values.js';
import { createShellRunner, type StepCall } from './call.js';
import { RAISE_TIMEOUT_REMEDY, withFaultRule } from './faults.js';
import { LINTER_FORMATS } from './linter-formats.js';
import { exitFailureOutcome, parseStdout, runCommand, type ShellResult } from './shell.js';
import { applyTransforms, withFindings } from './templates.js';

export const keys = k.object(
  {
    exec: k.shell('The command, run by `sh`. Template values are passed as data, never as shell code.'),
    stdin: k.liquid("The command's standard input."),
    working_directory: k.liquid('The folder in which the command runs.'),
    timeout: k.duration('s', 'The time limit, after which the command and its child processes are killed.', {
      default: 60,
      'x-guess-unit': true,
    }),
    output_format: k.choice(
      ['json', 'text', ...LINTER_FORMATS],
      "`text` leaves JSON unparsed. `sarif`, `rdjson`, `eslint` and `lines` parse a linter's report.",
    ),
    filter_mode: k.choice(
      ['added', 'diff_context', 'file', 'nofilter'],
      "Which findings to keep. When a linter's report is checked against a change, the default is `added`.",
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
  const result = await withFaultRule('command/execution_error', async () =>
    runCommand(createShellRunner(call), {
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
    const fault = { ruleId: 'command/timeout', message, remedy: RAISE_TIMEOUT_REMEDY };
    return { fault, output: { error: true, timeout: true, message, text: message } };
  }
  if (stopped) return exitFailureOutcome(exitCode, '', stopped.message);

  const linter = LINTER_FORMATS.find((name) => name === format);
  if (linter) return readLinterReport(call, linter, result, cwd);
  if (exitCode !== 0) return exitFailureOutcome(exitCode, stdout, stderr, call.services.secrets.mask);
  const { value, text } =
    format === 'text' ? { value: stdout.trim(), text: undefined } : parseStdout(stdout.trim());
  const outcome = withFindings(call, await applyTransforms(call, value, { text }));
  return outcome.findings
    ? {
        ...outcome,
        findings: await applyFilterMode(
          outcome.findings,
          call.runState.change.files,
          call.keys.filter_mode ?? 'nofilter',
        ),
      }
    : outcome;
}

async function readLinterReport(
  call: Call,
  format: (typeof LINTER_FORMATS)[number],
  { stdout, stderr, exitCode }: ShellResult,
  cwd = '',
): Promise<StepOutcome> {
  const { services } = call;
  const { mask } = services.secrets;
  const { parseLinterOutput } = await import('../../review/linters/linters.js');
  const root = call.runState.workspace.project;
  const onDisk = workingTree(root, undefined);
  const readLinted = (path: string): Promise<Uint8Array | undefined> =>
    onDisk.read(path).catch(() => undefined);
  const readFile = async (path: string): Promise<string | undefined> => {
    const bytes = (await readLinted(path)) ?? (await services.head.read(path).catch(() => undefined));
    // A linter's offsets include the byte-order mark, so it must not be stripped.
    return bytes && Buffer.from(bytes).toString();
  };
  // Compilers write their lines to either stream.
  const report = format === 'lines' ? `${stdout}\n${stderr}` : stdout;
  const options = { root, cwd: resolve(services.cwd, cwd), readFile };
  let reported: Finding[];
  try {
    reported = await parseLinterOutput(format, report, options);
  } catch (error) {
    if (exitCode !== 0) return exitFailureOutcome(exitCode, stdout, stderr || messageOf(error), mask);
    if (format !== 'lines') return { fault: { ruleId: 'command/output_error', message: messageOf(error) } };
    // The tool succeeded, and output that cannot be parsed is its way of saying so.
    reported = [];
  }
  // A linter exits non-zero when it has findings. A non-zero exit without findings is a crash.
  if (exitCode !== 0 && reported.length === 0) return exitFailureOutcome(exitCode, stdout, stderr, mask);
  if (call.context.pr?.number) {
    const { relocateToHead } = await import('../../review/linters/relocate.js');
    reported = await relocateToHead(reported, call.runState.change, readLinted, services.env);
  }
  const findings = await applyFilterMode(
    reported,
    call.runState.change.files,
    call.keys.filter_mode ?? 'added',
  );
  const output = await applyTransforms(call, { issues: findings });
  return call.keys.transform || call.keys.transform_js ? withFindings(call, output) : { output, findings };
}

async function applyFilterMode(
  findings: Finding[],
  files: ChangedFile[],
  mode: NonNullable<Call['keys']['filter_mode']>,
): Promise<Finding[]> {
  if (mode === 'nofilter' || files.length === 0) return findings;
  const { filterFindings } = await import('../../review/linters/filter.js');
  return filterFindings(findings, files, mode);
}
