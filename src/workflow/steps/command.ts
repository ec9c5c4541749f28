import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import * as k from '../../config/keys.js';
import { renderShell, renderText, shellRemedy } from '../../config/lang/templates.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { Evidence } from '../../lib/domain/coverage.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { workingTree } from '../../lib/git/trees.js';
import { messageOf } from '../../lib/util/values.js';
import { createShellRunner, type StepCall } from './call.js';
import { checkCheckout } from './checkout-evidence.js';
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
  const { working_directory: directory, output_format: format, filter_mode: mode } = call.keys;
  const cwd = directory && (await renderText(directory, call.scope())).trim();
  const isLinter = mode !== undefined || LINTER_FORMATS.some((name) => name === format);
  const {
    mayRun,
    evidence,
    root = call.runState.workspace.project,
  } = await checkCheckout(call, { cwd, isLinter });
  if (!mayRun) return { output: { issues: [] }, evidence };
  const outcome = await execute(call, { root, cwd });
  return evidence ? { ...outcome, evidence: { ...evidence, ...outcome.evidence } } : outcome;
}

/** The repository's root, and the command's `working_directory`. */
interface Folders {
  root: string;
  cwd: string | undefined;
}

async function execute(call: Call, folders: Folders): Promise<StepOutcome> {
  const { exec, stdin, output_format: format } = call.keys;
  const { cwd } = folders;
  const scope = call.scope();
  const result = await withFaultRule('command/execution_error', async () =>
    runCommand(createShellRunner(call), {
      script: await renderShell(exec, scope),
      stdin: stdin && (await renderText(stdin, scope)),
      cwd,
      isAdmitted: true,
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

  const remedy = shellRemedy(exec, exitCode);
  if (remedy)
    return exitFailureOutcome(exitCode, stdout, `${stderr.trim()}\n${remedy}`, call.services.secrets.mask);

  const linter = LINTER_FORMATS.find((name) => name === format);
  if (linter) return readLinterReport(call, linter, result, folders);
  if (exitCode !== 0) return exitFailureOutcome(exitCode, stdout, stderr, call.services.secrets.mask);
  const { value, text } =
    format === 'text' ? { value: stdout.trim(), text: undefined } : parseStdout(stdout.trim());
  const outcome = withFindings(call, await applyTransforms(call, value, { text }));
  if (!outcome.findings) return outcome;
  return {
    ...outcome,
    ...(await keepInChange(call, outcome.findings, call.keys.filter_mode ?? 'nofilter', folders.root)),
  };
}

async function readLinterReport(
  call: Call,
  format: (typeof LINTER_FORMATS)[number],
  { stdout, stderr, exitCode }: ShellResult,
  { root, cwd = '' }: Folders,
): Promise<StepOutcome> {
  const { services } = call;
  const { mask } = services.secrets;
  const { parseLinterOutput } = await import('../../review/linters/linters.js');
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
  const { findings, evidence } = await keepInChange(call, reported, call.keys.filter_mode ?? 'added', root);
  const output = await applyTransforms(call, { issues: findings });
  const outcome =
    call.keys.transform || call.keys.transform_js ? withFindings(call, output) : { output, findings };
  return { ...outcome, evidence };
}

/** Applies `filter_mode`. A finding in a file that cannot be found stays, as a warning: it may be about the change. */
async function keepInChange(
  { runState, services, step }: Call,
  reported: Finding[],
  mode: NonNullable<Call['keys']['filter_mode']>,
  root: string,
): Promise<{ findings: Finding[]; evidence?: Evidence }> {
  const { files } = runState.change;
  if (mode === 'nofilter' || files.length === 0) return { findings: reported };
  const { filterFindings, locateFindings } = await import('../../review/linters/filter.js');
  const { located, unknown } = locateFindings(reported, files, (path) => existsSync(resolve(root, path)));
  const findings = filterFindings(located, files, mode);
  if (unknown.length === 0) return { findings };
  services.log.warn(
    `${step.id} reports on ${unknown[0]?.file}, which is not in the repository. Set \`working_directory\` to the folder that its paths start from.`,
  );
  const warnings = unknown.map((finding): Finding =>
    finding.severity === 'info' ? finding : { ...finding, severity: 'warning' },
  );
  return { findings: [...findings, ...warnings], evidence: { hasUnknownPaths: true } };
}
