import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { temporaryFolder } from './workspaces.js';

const COMMAND_FILES = ['GITHUB_OUTPUT', 'GITHUB_STEP_SUMMARY', 'GITHUB_ENV', 'GITHUB_PATH', 'GITHUB_STATE'];

const runsOnMerge = (event) =>
  ['pull_request', 'pull_request_review', 'pull_request_review_comment'].includes(event.name);

function jobToken(github, event) {
  const pull = event.payload.pull_request;
  const isFromFork = runsOnMerge(event) && pull.head.repo?.full_name !== pull.base.repo.full_name;
  return isFromFork ? github.tokens.readOnly : github.tokens.actions;
}

/** Like a runner, sets every declared input, to the empty string if it has no default. */
export function inputVariables(github, event, actionRoot, inputs) {
  const declared = parse(readFileSync(join(actionRoot, 'action.yml'), 'utf8')).inputs ?? {};
  const defaults = Object.fromEntries(Object.entries(declared).map(([name, input]) => [name, input.default]));
  return Object.fromEntries(
    Object.entries({ ...defaults, ...inputs }).map(([name, value]) => [
      `INPUT_${name.replaceAll(' ', '_').toUpperCase()}`,
      `${value ?? ''}`.replace(/\$\{\{\s*github\.token\s*\}\}/g, () => jobToken(github, event)),
    ]),
  );
}

function refVariables(github, event) {
  const pull = event.payload.pull_request;
  const branches = { GITHUB_BASE_REF: pull?.base.ref ?? '', GITHUB_HEAD_REF: pull?.head.ref ?? '' };
  const [kind, name, sha] = runsOnMerge(event)
    ? ['pull', `${pull.number}/merge`, pull.merge_commit_sha ?? pull.head.sha]
    : ['heads', github.defaultBranch, github.git.resolve(github.defaultBranch)];
  return {
    ...branches,
    GITHUB_REF: `refs/${kind}/${name}`,
    GITHUB_REF_NAME: name,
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
