import { systemClock } from '../../src/lib/util/clock.js';
import { decideReview } from '../../src/review/verdict/verdict.js';
import { openComments } from '../../src/github/publish/comments.js';
import { createPublishTarget } from '../../src/github/publish/target.js';
import { setTimeout as sleep } from 'node:timers/promises';
import { readConfig } from '../../src/config/load.js';
import { diskProject } from '../../src/config/project.js';
import { toContext } from '../../src/github/payloads.js';
import { openPublisher } from '../../src/github/publish/publisher.js';
import { executes, LENS, logs, openScene, REPO, startModel } from '../support/action-scene.js';
import { pullRequestEvent } from '../support/action.js';
import { connect } from '../support/github/connect.js';

test('a slow overview still comes before the review comment', async () => {
  const overview = { type: 'ai', group: 'overview', prompt: 'Sum it up.' };
  const scene = await openScene({
    config: { max_parallelism: 2, steps: { scan: { type: 'scan' }, overview } },
  });
  const scanned = scene.github.fault({ match: `PATCH ${REPO}/check-runs/{id}` }).reached;
  // Longer than a run waits before it shows its progress.
  const finishAfter = scanned.then(() => sleep(4000));
  await scene.run({ env: (await startModel(() => ({ text: 'Sums.', finishAfter }))).env });
  expect(scene.github.comments).toEqual([...scene.commentsOf('overview'), ...scene.commentsOf('review')]);
  expect(scene.github.comments).toHaveLength(2);
});

test('steps that finish within a minute share one progress edit', async () => {
  const steps = {
    first: logs('First'),
    second: executes('sleep 4; echo Second', { depends_on: ['first'] }),
    third: executes('sleep 4', { depends_on: ['second'] }),
  };
  const scene = await openScene({ config: { steps } });
  await scene.run();
  expect(scene.github.requestsTo(`GET ${REPO}/issues/{n}/comments`)).toHaveLength(3);
});

// No input is known to crash a run, so this one drives the publisher itself.
test('a crash leaves no review in progress', async () => {
  const scene = await openScene({ config: { steps: { note: logs('Noted'), quality: LENS } } });
  const { github, pull } = scene;
  const { config } = await readConfig(undefined, { project: diskProject(scene.repo.root) });
  const { client, repository, log, secrets } = connect(github);
  const context = toContext('pr_opened', pullRequestEvent(github, pull).payload, repository);
  const writes = { comments: true };
  const target = createPublishTarget({ client, log, clock: systemClock, scope: '', writes }, context, 1);
  const publisher = await openPublisher(target, openComments(target), config, secrets.mask);

  for (const step of config.steps.keys()) publisher.onEvent({ type: 'step-queued', step });
  const content = [{ text: 'Noted', authored: true }];
  const report = { step: 'note', type: 'log', status: 'success', issues: [], dependsOn: [], content };
  publisher.onEvent({ type: 'step-finished', report });
  while (github.comments.length === 0) await sleep(50);
  expect(scene.comment()).toContain('Review in progress');

  const result = publisher.resultOfCrash();
  await publisher.readChanges(result);
  await publisher.publish(result, decideReview(result));
  expect(scene.comment()).toMatch(/Incomplete[^]*`quality`: .*Visor crashed[^]*Noted/);
  expect(scene.comment()).not.toContain('in progress');
});
