import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { revisionOf } from './triggers.js';
import { temporaryFolder } from './workspaces.js';

const COMMAND_FILES = ['GITHUB_OUTPUT', 'GITHUB_STEP_SUMMARY', 'GITHUB_ENV', 'GITHUB_PATH', 'GITHUB_STATE'];

/** Like a runner, sets every declared input, to the empty string if it has no default. */
export function inputVariables(actionRoot, inputs, token) {
  const declared = parse(readFileSync(join(actionRoot, 'action.yml'), 'utf8')).inputs ?? {};
  const defaults = Object.fromEntries(Object.entries(declared).map(([name, input]) => [name, input.default]));
  return Object.fromEntries(
    Object.entries({ ...defaults, ...inputs }).map(([name, value]) => [
      `INPUT_${name.replaceAll(' ', '_').toUpperCase()}`,
      `${value ?? ''}`.replace(/\$\{\{\s*github\.token\s*\}\}/g, token),
    ]),
  );
}

/** The runner gives these to actions, and never to `run:` steps. */
export const runtimeVariables = ({ url, runtimeToken }) => ({
  ACTIONS_RUNTIME_TOKEN: runtimeToken,
  ACTIONS_RUNTIME_URL: `${url}/_runtime/`,
  ACTIONS_CACHE_URL: `${url}/_cache/`,
  ACTIONS_RESULTS_URL: `${url}/_results/`,
});

function refVariables(github, event) {
  const pull = event.payload.pull_request;
  const hasBranches = ['pull_request', 'pull_request_target'].includes(event.name);
  const { ref, sha } = revisionOf(github, event);
  return {
    GITHUB_BASE_REF: hasBranches ? pull.base.ref : '',
    GITHUB_HEAD_REF: hasBranches ? pull.head.ref : '',
    GITHUB_REF: ref,
    GITHUB_REF_NAME: ref.replace(/^refs\/\w+\//, ''),
    GITHUB_REF_TYPE: 'branch',
    GITHUB_SHA: sha,
  };
}

/** Makes the files and folders of one job, and returns the variables that describe it. */
export function prepareJob(github, event, workspace) {
  const job = temporaryFolder(github);
  const folder = (name) => mkdirSync(join(job, name), { recursive: true });
  const file = (name, content = '') => {
    writeFileSync(join(job, name), content);
    return join(job, name);
  };
  const actor = event.payload.sender?.login ?? 'maintainer';
  return {
    PATH: process.env.PATH,
    HOME: folder('home'),
    CI: 'true',
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
    GIT_CONFIG_NOSYSTEM: '1',
    RUNNER_TEMP: folder('temp'),
    RUNNER_TOOL_CACHE: folder('tools'),
    RUNNER_OS: 'Linux',
    RUNNER_ARCH: 'X64',
    RUNNER_NAME: 'Loopback',
    GITHUB_ACTIONS: 'true',
    GITHUB_ACTION: 'visor',
    GITHUB_ACTOR: actor,
    GITHUB_TRIGGERING_ACTOR: actor,
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_GRAPHQL_URL: github.graphqlUrl,
    GITHUB_REPOSITORY: `${github.owner}/${github.repo}`,
    GITHUB_REPOSITORY_OWNER: github.owner,
    GITHUB_WORKSPACE: workspace,
    GITHUB_WORKFLOW: 'Review',
    GITHUB_JOB: 'review',
    GITHUB_RUN_ID: `${++github.lastId}`,
    GITHUB_RUN_NUMBER: '1',
    GITHUB_RUN_ATTEMPT: '1',
    GITHUB_EVENT_NAME: event.name,
    GITHUB_EVENT_PATH: file('event.json', JSON.stringify(event.payload)),
    ...refVariables(github, event),
    ...Object.fromEntries(COMMAND_FILES.map((name) => [name, file(name.toLowerCase())])),
  };
}
