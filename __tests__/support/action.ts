import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { ALWAYS_BUNDLE, NODE, spawnInProcess } from './fake-process.js';
import { inputVariables, prepareJob, runtimeVariables } from './github/runner-env.js';
import { annotationsIn, parseCommands, parseOutputs, shownOf } from './github/runner-output.js';
import { fakeToolkit } from './github/toolkit.js';
import { getsSecrets, jobToken } from './github/triggers.js';
import { emptyWorkspace } from './github/workspaces.js';

export * from './github/events.js';
export { checkout, checkoutFor, emptyWorkspace } from './github/workspaces.js';

const PROJECT_ROOT = fileURLToPath(new URL('../..', import.meta.url));
const MEBIBYTE = 1024 * 1024;

/** Where a workflow would take a value from `secrets`, a job that gets none has the empty string. */
const withoutSecrets = (variables) =>
  Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [name, /[_-](KEY|SECRET)$/.test(name) ? '' : value]),
  );

async function resultOf(child, job) {
  const [[exitCode, signal], stdout, stderr] = await Promise.all([
    once(child, 'close'),
    text(child.stdout),
    text(child.stderr),
  ]);
  const outputs = parseOutputs(readFileSync(job.GITHUB_OUTPUT, 'utf8'));
  if (Buffer.byteLength(Object.values(outputs).join('')) > MEBIBYTE)
    throw new Error("The job's outputs exceed 1 MB.");
  const summary = readFileSync(job.GITHUB_STEP_SUMMARY);
  const commands = [stdout, stderr].flatMap(parseCommands);
  const annotations = annotationsIn(commands);
  return {
    exitCode,
    signal,
    stdout,
    stderr,
    outputs,
    // A runner drops an oversized summary whole.
    summary: summary.length > MEBIBYTE ? '' : summary.toString(),
    commands,
    annotations,
    shownAnnotations: shownOf(annotations),
    masks: commands.filter(({ name }) => name === 'add-mask').map(({ message }) => message),
  };
}

/**
 * Starts the Action as a runner does: in this process, or with `bundle` as a process of its own, on the real
 * toolkit and clock. A run that is still going when `github` closes is killed.
 */
export function startAction({
  github,
  event,
  workspace = emptyWorkspace(github),
  inputs = {},
  env = {},
  token = jobToken(github, event),
  actionRoot = PROJECT_ROOT,
  bundle = actionRoot !== PROJECT_ROOT,
  clock = github.clock,
}) {
  const job = prepareJob(github, event, workspace);
  const given = { ...inputVariables(actionRoot, inputs, token), ...env };
  const options = {
    cwd: workspace,
    env: {
      ...job,
      ...runtimeVariables(github),
      ...(getsSecrets(github, event) ? given : withoutSecrets(given)),
    },
  };
  const child =
    bundle || ALWAYS_BUNDLE
      ? spawn(NODE, [join(actionRoot, 'dist/index.js')], options)
      : spawnInProcess(async (process) => {
          const action = await import('../../src/entrypoints/action/action.js');
          return action.runAction(fakeToolkit(process), { process, clock });
        }, options);
  child.stdin.end();
  const finished = resultOf(child, job);
  github.cleanups.push(() => {
    child.kill('SIGKILL');
    // A process that the Action started could hold the pipes open for ever.
    child.stdout.destroy();
    child.stderr.destroy();
    return Promise.allSettled([finished]);
  });
  return { child, finished };
}

export const runAction = (options) => startAction(options).finished;
