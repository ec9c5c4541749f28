/** The steps that the example workflows use. Each resolves to `{ exitCode, outputs }`, or to nothing for success. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { checkoutFor, runAction } from '../action.js';
import { identityOf } from '../github/identities.js';
import { prepareJob } from '../github/runner-env.js';
import { parseOutputs } from '../github/runner-output.js';
import { writeFiles } from '../scratch.js';

export async function runScript({ github, event, workspace, env }, script) {
  const job = prepareJob(github, event, workspace);
  const child = spawn('bash', ['-e', '-c', script], { cwd: workspace, env: { ...job, ...env } });
  child.stdin.end();
  const [[exitCode], stdout, stderr] = await Promise.all([
    once(child, 'close'),
    text(child.stdout),
    text(child.stderr),
  ]);
  return { exitCode, stdout, stderr, outputs: parseOutputs(readFileSync(job.GITHUB_OUTPUT, 'utf8')) };
}

const permissionOf = ({ github, token }, scope) => identityOf(github, token).permissions[scope] ?? 'none';
const failure = (stderr) => ({ exitCode: 1, stderr });

function checkOut(step) {
  const { github, event, workspace, token, inputs } = step;
  if (github.private && permissionOf(step, 'contents') === 'none') return failure('Repository not found.');
  checkoutFor(github, event, {
    workspace,
    token,
    ref: inputs.ref || undefined,
    path: inputs.path,
    depth: Number(inputs['fetch-depth'] ?? 1),
    persistCredentials: inputs['persist-credentials'] !== 'false',
  });
}

async function runVisor({ run, ...options }) {
  const result = await runAction(options);
  run.visor.push(result);
  return result;
}

/** Takes one file. A missing one is only a warning. */
function uploadArtifact({ run, workspace, inputs: { name, path, overwrite } }) {
  if (!path) return failure('Input required and not supplied: path');
  if (name in run.artifacts && overwrite !== 'true') return failure(`The artifact ${name} already exists.`);
  const file = resolve(workspace, path);
  if (existsSync(file)) run.artifacts[name] = { [basename(file)]: readFileSync(file) };
}

/** Each artifact gets a folder of its own, unless only one matches. */
function downloadArtifact({ run, workspace, inputs: { name, pattern = name ?? '*', path = '.' } }) {
  const matcher = new RegExp(`^${pattern.replaceAll('*', '.*')}$`);
  const names = Object.keys(run.artifacts).filter((each) => matcher.test(each));
  for (const each of names)
    writeFiles(join(workspace, path, names.length > 1 ? each : ''), run.artifacts[each]);
}

function uploadSarif(step) {
  const { github, run, workspace, inputs } = step;
  const file = resolve(workspace, inputs.sarif_file);
  if (!existsSync(file)) return failure(`Path does not exist: ${inputs.sarif_file}`);
  if (
    permissionOf(step, 'security_events') !== 'write' ||
    (github.private && permissionOf(step, 'actions') === 'none')
  )
    return failure('Resource not accessible by integration');
  const sarif = JSON.parse(readFileSync(file, 'utf8'));
  if (sarif.runs.some(({ invocations = [] }) => invocations.some((each) => !each.executionSuccessful)))
    return failure('Code scanning refuses an unsuccessful execution.');
  run.codeScanning.push(sarif);
}

export const ACTIONS = {
  './': runVisor,
  'org/visor': runVisor,
  'actions/checkout': checkOut,
  'actions/setup-node': () => undefined,
  'actions/upload-artifact': uploadArtifact,
  'actions/download-artifact': downloadArtifact,
  'github/codeql-action/upload-sarif': uploadSarif,
};
