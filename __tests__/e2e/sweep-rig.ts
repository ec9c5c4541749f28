/** Plays one review by the bundled Action again and again, each time with a fault at another of its requests. */
import { asksFor, reviewing } from '../support/action-scene.js';
import { checkout, pullRequestEvent, startAction } from '../support/action.js';
import { isContentWrite } from '../support/github/routes.js';
import { startGitHub } from '../support/github/server.js';
import { startModelServer } from '../support/model-server.js';

/** A run reads the comments three times, and a lasting hang costs it two minutes at each. */
const GIVE_UP_MS = 600_000;
const LIMITED = { message: 'You have exceeded a secondary rate limit.', headers: { 'retry-after': '1' } };

/** Each fault as the two servers take it. */
const FAULTS = {
  500: { github: { status: 500 }, model: { status: 500 } },
  reset: { github: { reset: true }, model: 'reset' },
  hang: { github: { hang: true }, model: 'hang' },
  'rate limit': { github: { status: 403, ...LIMITED }, model: { status: 429, ...LIMITED } },
  'reset after storing': { github: { reset: true, afterStoring: true }, model: 'truncate' },
};

/** A read stores nothing. */
export const kindsFor = ({ isRead }) => Object.keys(FAULTS).slice(0, isRead ? -1 : undefined);

/** All model requests have one path, so what they ask for stands for their route. */
const modelRoute = ({ schema, prompt }) =>
  ['model', Object.keys(schema.properties), /^Review (?:this change for |how )\w+/m.exec(prompt)]
    .join(' ')
    .trim();

/** Numbers the requests of each route, and says which of them `fault` spoils. */
function watcher(fault) {
  const seen = [];
  const struck = [];
  function strikes(route, content, traits) {
    const occurrence = seen.filter((request) => request.route === route).length + 1;
    const request = { route, occurrence, content, ...traits };
    seen.push(request);
    const isHit =
      route === fault?.route &&
      (occurrence === fault.occurrence || (fault.lasts && struck[0]?.content === content));
    if (isHit) struck.push(request);
    return isHit;
  }
  return { seen, struck, strikes };
}

/** Spares each case a run of its own for the push before. Ids come out the same, as they are counted up. */
async function replay(github, { firstId, writes }) {
  github.lastId = firstId;
  for (const { method, path, body } of writes) {
    const headers = { authorization: `token ${github.tokens.actions}` };
    const response = await fetch(github.url + path, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${method} ${path} cannot be replayed: ${await response.text()}`);
  }
  github.requests.length = 0;
  github.writeTimes.length = 0;
}

/**
 * One run for the `push`, on a GitHub of its own. `push.before` is an earlier result of this function.
 * `onWaiting` is called once the run is past its start, which takes most of its processor time.
 */
export async function play(push, fault = undefined, onWaiting = () => undefined) {
  const { repo, before, findings } = push;
  const github = await startGitHub({ root: repo.root, allowApprove: true });
  // Its answers are cached, and the same in every case.
  github.git = push.git ??= github.git;
  const pull = github.openPull({ head: before?.head ?? push.head });
  if (before) {
    await replay(github, before);
    github.push(pull, push.head);
  }

  const { seen, struck, strikes } = watcher(fault);
  let release;
  const released = new Promise((resolve) => (release = resolve));
  void released.then(onWaiting);
  github.fault({
    // A lasting hang that stored its write would be over at the first look for it.
    afterStoring: fault?.kind === 'hang' && !fault.lasts,
    ...FAULTS[fault?.kind]?.github,
    times: Infinity,
    match(request) {
      const { route, path, query, body } = request;
      const isHit = strikes(route, JSON.stringify([path, query, body]), {
        path,
        isRead: !isContentWrite(request),
      });
      if (isHit || body?.body?.includes('visor-thread-review')) release();
      return isHit;
    },
  });
  const model = await startModelServer('anthropic', async (request) => {
    onWaiting();
    if (strikes(modelRoute(request), request.prompt, { isModel: true })) {
      release();
      return FAULTS[fault.kind].model;
    }
    // A real model is slow enough for the run to show its progress, which takes requests of its own.
    if (asksFor('verdicts', request)) await released;
    return reviewing(findings)(request);
  });

  const isModelHang = fault?.isModel && fault.kind === 'hang';
  const action = startAction({
    bundle: true,
    github,
    event: pullRequestEvent(github, pull, before ? 'synchronize' : 'opened'),
    workspace: push.workspace ?? checkout(github, pull),
    inputs: { 'config-path': push.config ?? (isModelHang ? 'timed.yaml' : '') },
    env: { ...model.env, MODEL_TIMEOUT: isModelHang ? '60s' : '30m' },
  });
  const firstId = github.lastId;
  const timer = setTimeout(() => action.child.kill('SIGKILL'), GIVE_UP_MS);
  const run = await action.finished.finally(() => clearTimeout(timer));
  release();
  await Promise.all([github.close(), model.close()]);
  const writes = github.requests.filter(isContentWrite);
  return { run, github, head: push.head, sha: pull.head.sha, seen, struck, firstId, writes };
}
