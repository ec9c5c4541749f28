/** Runs a workflow file for an event on the loopback GitHub, one job at a time. */
import { workflowRunEvent } from '../github/events.js';
import { repositoryShape } from '../github/shapes.js';
import { getsSecrets, jobToken, revisionOf, runsOnMerge } from '../github/triggers.js';
import { emptyWorkspace } from '../github/workspaces.js';
import { expand, readWorkflow } from './parse.js';
import { ACTIONS, runScript } from './steps.js';

const PULL_TYPES = ['opened', 'synchronize', 'reopened'];
const DEFAULT_TYPES = { pull_request: PULL_TYPES, pull_request_target: PULL_TYPES };
const DEFAULT_PERMISSIONS = { contents: 'read' };

function isTriggered({ on }, event) {
  const { action, pull_request: pull, workflow_run: earlier, schedule } = event.payload;
  const isNamesOnly = typeof on === 'string' || Array.isArray(on);
  const triggers = isNamesOnly ? Object.fromEntries([on].flat().map((name) => [name, null])) : on;
  // A pull request with a conflict has no merge commit to run on.
  if (!(event.name in triggers) || (runsOnMerge(event) && !pull.merge_commit_sha)) return false;
  if (event.name === 'schedule') return triggers.schedule.some(({ cron }) => cron === schedule);
  const { types = DEFAULT_TYPES[event.name], workflows, inputs, ...others } = triggers[event.name] ?? {};
  if (Object.keys(others).length > 0) throw new Error(`This runner has no filter ${Object.keys(others)}.`);
  const allows = (names, name) => !names || [names].flat().includes(name);
  return allows(types, action) && allows(workflows, earlier?.name);
}

const isWanted = ({ if: condition = ({ status }) => status.success }, contexts, success, failure) =>
  Boolean(condition({ ...contexts, status: { success, failure, always: true, cancelled: false } }));

const texts = (values = {}) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [name, `${value ?? ''}`]));

function conclusionOf(results) {
  if (results.includes('failure')) return 'failure';
  return results.includes('success') ? 'success' : 'skipped';
}

function combinations({ include, exclude, ...axes } = {}) {
  if (include || exclude) throw new Error('This runner has no `include` or `exclude`.');
  return Object.entries(axes).reduce(
    (rows, [name, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value }))),
    [{}],
  );
}

function enterGroup(run, { concurrency }, contexts) {
  const value = expand(concurrency, contexts);
  if (value) run.groups.push(`${value.group ?? value}`.toLowerCase());
}

async function runJob({ github, event, workflow, run, actions, machine }, job, shared) {
  const token = jobToken(github, event, job.permissions ?? workflow.permissions ?? DEFAULT_PERMISSIONS);
  const workspace = emptyWorkspace(github);
  const contexts = {
    ...shared,
    github: { ...shared.github, token, workspace },
    secrets: { ...shared.secrets, GITHUB_TOKEN: token },
    steps: {},
  };
  enterGroup(run, job, contexts);
  const jobEnv = texts(expand({ ...workflow.env, ...job.env }, contexts));
  let hasFailed = false;
  for (const step of job.steps) {
    const env = { ...jobEnv, ...texts(expand(step.env, { ...contexts, env: jobEnv })) };
    const visible = { ...contexts, env };
    if (!isWanted(step, visible, !hasFailed, hasFailed)) continue;
    const given = {
      ...{ github, event, run, workspace, token },
      env: { ...machine, GITHUB_WORKFLOW: workflow.name, GITHUB_RUN_ID: shared.github.run_id, ...env },
      inputs: texts(expand(step.with, visible)),
    };
    const action = step.uses && actions[step.uses.split('@')[0]];
    if (step.uses && !action) throw new Error(`This runner has no action ${step.uses}.`);
    const result = await (action ? action(given) : runScript(given, expand(step.run, visible)));
    const { exitCode = 0, outputs = {}, stdout = '', stderr = '' } = result ?? {};
    if (step.id) contexts.steps[step.id] = { outputs };
    if (exitCode === 0) continue;
    hasFailed = true;
    run.failures.push(`${step.uses ?? step.run}: ${stdout}${stderr}`);
  }
  return hasFailed ? 'failure' : 'success';
}

/** The `workflow_run` event that a run ends with. Only a run for a pull request has the head's commit. */
function completedEvent(github, event, { name }, conclusion) {
  const { ref, sha } = revisionOf(github, event);
  const { head = { sha, ref: ref.replace('refs/heads/', ''), repo: repositoryShape(github) } } =
    event.payload.pull_request ?? {};
  const { sender } = event.payload;
  return workflowRunEvent(github, undefined, {
    ...(sender && { sender }),
    workflow: { name },
    workflow_run: {
      name,
      conclusion,
      event: event.name,
      head_sha: head.sha,
      head_branch: head.ref,
      head_repository: head.repo,
    },
  });
}

/**
 * Resolves to nothing if the event does not start the workflow. `machine` is the runner's own environment, and
 * `actions` replaces actions by name. In the result, `visor` has the result of each of Visor's steps, and `groups`
 * the concurrency groups that the run entered: a run can cancel only those that share one.
 */
export async function runWorkflow(
  text,
  { github, event, secrets = {}, vars = {}, machine = {}, actions = {} },
) {
  const workflow = await readWorkflow(text);
  if (!isTriggered(workflow, event)) return undefined;
  const contexts = {
    github: {
      ...revisionOf(github, event),
      event: event.payload,
      event_name: event.name,
      actor: event.payload.sender?.login,
      repository: `${github.owner}/${github.repo}`,
      workflow: workflow.name,
      run_id: `${++github.lastId}`,
    },
    secrets: getsSecrets(github, event) ? secrets : {},
    vars,
  };
  const run = { jobs: {}, visor: [], failures: [], groups: [], artifacts: {}, codeScanning: [] };
  const setting = { github, event, workflow, run, machine, actions: { ...ACTIONS, ...actions } };
  // A run enters the workflow's group before any `if` is looked at. A skipped job never enters its own.
  enterGroup(run, workflow, contexts);

  for (const [id, job] of Object.entries(workflow.jobs)) {
    const needed = [job.needs ?? []].flat();
    const before = needed.map((name) => run.jobs[name]);
    if (before.includes(undefined))
      throw new Error(`This runner wants the job ${id} below those that it needs.`);
    const shared = {
      ...contexts,
      needs: Object.fromEntries(needed.map((name) => [name, { result: run.jobs[name] }])),
    };
    const isDue = isWanted(
      job,
      shared,
      before.every((each) => each === 'success'),
      before.includes('failure'),
    );
    const rows = isDue ? combinations(expand(job.strategy?.matrix, shared)) : [];
    const results = [];
    for (const [index, matrix] of rows.entries()) {
      const strategy = { 'job-index': index, 'job-total': rows.length };
      results.push(await runJob(setting, job, { ...shared, matrix, strategy }));
    }
    run.jobs[id] = conclusionOf(results);
  }
  const conclusion = conclusionOf(Object.values(run.jobs));
  return { ...run, conclusion, completed: completedEvent(github, event, workflow, conclusion) };
}
