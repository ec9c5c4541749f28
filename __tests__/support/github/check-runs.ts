import {
  characters,
  created,
  found,
  invalid,
  malformed,
  ok,
  paged,
  Refusal,
  requireFields,
  requireOneOf,
} from './replies.js';
import { newIds, repoApi, repoPage, timestamp } from './shapes.js';

const STATUSES = ['queued', 'in_progress', 'completed'];
const CONCLUSIONS = ['action_required', 'cancelled', 'failure', 'neutral', 'success', 'skipped', 'timed_out'];
const PLAIN_FIELDS = [
  'name',
  'status',
  'conclusion',
  'details_url',
  'external_id',
  'started_at',
  'completed_at',
];

export const checkRunShape = ({ annotations, history, ...run }) => run;

function requireAtMost(most, unit, size) {
  if (size > most) throw malformed(`Only ${most} ${unit} are allowed; ${size} were supplied.`);
}

function checkAnnotation(limits, annotation) {
  requireFields(annotation, 'path', 'start_line', 'end_line', 'annotation_level', 'message');
  const { start_line: start, end_line: end } = annotation;
  const refuse = (message) => invalid('CheckRun', 'annotations', message);
  requireOneOf(annotation.annotation_level, ['notice', 'warning', 'failure']);
  if (![start, end].every(Number.isInteger) || start < 1 || end < start)
    throw refuse('The line range is invalid');
  if (start !== end && (annotation.start_column ?? annotation.end_column) != null) {
    throw refuse('Columns are allowed only when start_line and end_line are the same');
  }
  if (annotation.message === '') throw refuse("The message can't be blank");
  requireAtMost(limits.checkTitleCharacters, 'characters', characters(annotation.title ?? ''));
  for (const text of [annotation.message, annotation.raw_details ?? '']) {
    requireAtMost(limits.annotationBytes, 'bytes', Buffer.byteLength(text));
  }
}

function checkOutput(limits, output) {
  requireFields(output, 'title', 'summary');
  requireAtMost(limits.checkTitleCharacters, 'characters', characters(output.title));
  for (const text of [output.summary, output.text ?? '']) {
    requireAtMost(limits.checkTextBytes, 'bytes', Buffer.byteLength(text));
  }
  requireAtMost(limits.annotationsPerRequest, 'items', output.annotations?.length ?? 0);
  for (const annotation of output.annotations ?? []) checkAnnotation(limits, annotation);
}

function applyChange(hub, run, change) {
  requireOneOf(change.status, STATUSES);
  requireOneOf(change.conclusion, CONCLUSIONS);
  if (change.status === 'completed' || change.completed_at)
    requireFields({ ...run, ...change }, 'conclusion');
  if (change.output) checkOutput(hub.limits, change.output);

  for (const field of PLAIN_FIELDS) run[field] = change[field] ?? run[field];
  if (change.conclusion)
    Object.assign(run, { status: 'completed', completed_at: run.completed_at ?? timestamp() });
  const { annotations = [], images, ...texts } = change.output ?? {};
  run.annotations.push(...annotations);
  Object.assign(run.output, texts, { annotations_count: run.annotations.length });
  if (run.history.at(-1) !== run.status) run.history.push(run.status);
  return checkRunShape(run);
}

function requireApp(identity) {
  if (!identity.app) throw new Refusal(403, 'You must authenticate via a GitHub App.');
}

function requireCommit(hub, ref) {
  const sha = hub.git.resolve(ref);
  if (!sha) throw new Refusal(422, `No commit found for SHA: ${ref}`);
  return sha;
}

function createCheckRun(hub, { identity, body }) {
  requireApp(identity);
  requireFields(body, 'name', 'head_sha');
  const ids = newIds(hub, 'CR');
  const url = `${repoApi(hub)}/check-runs/${ids.id}`;
  const run = {
    ...ids,
    url,
    html_url: `${repoPage(hub)}/runs/${ids.id}`,
    head_sha: requireCommit(hub, body.head_sha),
    app: identity.app,
    status: 'queued',
    conclusion: null,
    details_url: null,
    external_id: '',
    started_at: timestamp(),
    completed_at: null,
    output: { title: null, summary: null, text: null, annotations_url: `${url}/annotations` },
    annotations: [],
    history: [],
  };
  const shown = applyChange(hub, run, body);
  hub.checkRuns.push(run);
  return created(shown);
}

const requestedRun = (hub, { params }) => found(hub.checkRuns.find(({ id }) => `${id}` === params.id));

function updateCheckRun(hub, request) {
  requireApp(request.identity);
  const run = requestedRun(hub, request);
  if (run.app.id !== request.identity.app.id)
    throw new Refusal(403, 'This check run belongs to another GitHub App.');
  return ok(applyChange(hub, run, request.body));
}

function listCheckRuns(hub, request) {
  const { check_name: name, status, app_id: appId, filter = 'latest' } = request.query;
  requireOneOf(status, STATUSES);
  requireOneOf(filter, ['latest', 'all']);
  const sha = requireCommit(hub, request.params.ref);
  const onCommit = hub.checkRuns.filter((run) => run.head_sha === sha).reverse();
  const isLatest = (run) =>
    run === onCommit.find((other) => other.name === run.name && other.app.id === run.app.id);
  const runs = onCommit.filter(
    (run) =>
      (filter === 'all' || isLatest(run)) &&
      (!name || run.name === name) &&
      (!appId || `${run.app.id}` === appId) &&
      (!status || run.status === status),
  );
  const { body, headers } = paged(request, runs, checkRunShape);
  return ok({ total_count: runs.length, check_runs: body }, headers);
}

export const checkRunRoutes = {
  'POST /repos/{owner}/{repo}/check-runs': createCheckRun,
  'GET /repos/{owner}/{repo}/check-runs/{id}': (hub, request) =>
    ok(checkRunShape(requestedRun(hub, request))),
  'PATCH /repos/{owner}/{repo}/check-runs/{id}': updateCheckRun,
  'GET /repos/{owner}/{repo}/check-runs/{id}/annotations': (hub, request) =>
    paged(request, requestedRun(hub, request).annotations),
  'GET /repos/{owner}/{repo}/commits/{ref}/check-runs': listCheckRuns,
};
