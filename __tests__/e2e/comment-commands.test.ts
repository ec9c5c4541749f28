import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  BROKEN_CART,
  configFile,
  executes,
  LENS,
  logs,
  openScene,
  startModel,
} from '../support/action-scene.js';
import { checkout, reviewCommentEvent, workflowRunEvent } from '../support/action.js';

const NO_ASSISTANT = { steps: { note: logs('Noted') } };
const replies = (scene) => scene.commentsOf('dynamic').map(({ body }) => body);

describe.each([
  ['the default config', undefined, undefined],
  ['a config without an assistant', NO_ASSISTANT, () => 'It adds up the prices.'],
])('/visor ask with %s', (_, config, respond) => {
  test('gets one answer, which knows the conversation, or is told that there is no key', async () => {
    const scene = await openScene({ config });
    const { github, pull } = scene;
    const model = await startModel(respond);
    github.addComment(pull, { body: 'This is for the winter sale.' });
    const run = await scene.say('/visor ask what does it do?', { env: model.env });

    expect(replies(scene)).toEqual([expect.stringContaining('It adds up the prices.')]);
    expect(model.requests).toHaveLength(1);
    for (const text of ['winter sale', 'i <= items.length', 'what does it do?'])
      expect(model.requests[0].text).toContain(text);
    expect(run).toMatchObject({ exitCode: 0, annotations: [] });
    expect(Number(run.outputs['tokens-used'])).toBeGreaterThan(0);
    expect(github).toMatchObject({ checkRuns: [], reactions: [{ on: 'comment', content: '+1' }] });

    await scene.say('/visor ask and why?');
    expect(replies(scene).slice(1)).toEqual([expect.stringContaining('no model key')]);
  });

  test('is answered in its inline thread, unless a stranger or a bot asks', async () => {
    const scene = await openScene({ config });
    const { github, pull } = scene;
    const model = await startModel(respond);
    const place = { path: 'src/cart.js', side: 'RIGHT' };
    github.addReviewComment(pull, { ...place, line: 2, body: 'Another matter.' });
    const root = github.addReviewComment(pull, { ...place, line: 3, body: 'This bound looks odd.' });
    for (const author of ['stranger', 'helper[bot]', 'maintainer']) {
      const event = reviewCommentEvent(github, github.addReply(root, { body: '/visor ask is it?', author }));
      expect(await scene.run({ event, env: model.env })).toMatchObject({ exitCode: 0, annotations: [] });
    }

    expect(model.requests).toHaveLength(1);
    expect(model.requests[0].text).toMatch(/<inline_thread path="src\/cart.js" line="3">[^]*bound looks odd/);
    expect(model.requests[0].text).not.toContain('Another matter.');
    expect(github.reviewComments.slice(5)).toMatchObject([
      { in_reply_to_id: root.id, body: expect.stringContaining('It adds up the prices.') },
    ]);
    expect(github).toMatchObject({ comments: [], reactions: [{ on: 'review-comment', content: '+1' }] });
  });
});

test('/visor help and /status need no key, and a title in the reply refers to nothing', async () => {
  const scene = await openScene({ pull: { title: 'Undo #7 for @ada' } });
  for (const text of ['/visor help', '/status']) expect((await scene.say(text)).annotations).toEqual([]);
  expect(replies(scene)).toEqual([
    expect.stringMatching(/\/visor ask[^]*\/visor describe[^]*\/visor remember/),
    expect.stringContaining('`Undo #7 for @ada`'),
  ]);
  expect(scene.github.reactions).toMatchObject([{ content: '+1' }, { content: '+1' }]);
});

test("/visor describe fills the base's template, and rewrites only its own part", async () => {
  const template = '.github/PULL_REQUEST_TEMPLATE.md';
  const scene = await openScene({
    base: { [template]: '## Why\n\n- [ ] Needs a migration\n' },
    change: { ...BROKEN_CART, [template]: null },
    pull: { body: 'My own words,\r\nfor @ada.' },
  });
  const { pull } = scene;
  const drafts = [
    'First, for @bob. <!-- /visor-description -->',
    '## Why\n\nSecond.\n\n- [ ] Needs a migration',
  ];
  const model = await startModel(() => drafts.shift());
  await scene.say('/visor describe', { env: model.env });
  expect(model.requests[0].prompt).toContain('"## Why\\n\\n- [ ] Needs a migration\\n"');
  expect(pull.body).toContain('First');
  expect(pull.body).not.toContain('@bob');

  pull.body += '\n\nAn afterthought.';
  await scene.say('/visor describe', { env: model.env });
  expect(pull.body).toBe(
    'My own words,\r\nfor @ada.\n\n<!-- visor-description -->\n\n## Why\n\nSecond.\n\n- [ ] Needs a migration\n\n' +
      '<!-- /visor-description -->\n\nAn afterthought.',
  );
});

describe("a fork's head is reviewed with the base's config, and none of its code runs", () => {
  const openFork = () =>
    openScene({
      config: { steps: { quality: LENS } },
      change: { ...BROKEN_CART, ...configFile({ steps: { quality: executes('touch ran') } }) },
      pull: { fork: true, author: 'stranger', association: 'NONE' },
    });

  test.each([
    ['/visor review', (scene, options) => scene.say('/visor review', options)],
    [
      'workflow_run',
      ({ github, pull, run }, options) => run({ event: workflowRunEvent(github, pull), ...options }),
    ],
  ])('by %s', async (_, start) => {
    const scene = await openFork();
    const { github, pull } = scene;
    github.openPull({ head: 'feature', fork: true, author: 'copycat' });
    const workspace = checkout(github, pull, { ref: 'head' });
    const run = await start(scene, { workspace, env: (await startModel()).env });

    expect(run).toMatchObject({ exitCode: 0, annotations: [], outputs: { verdict: 'changes-needed' } });
    expect(scene.comment()).toContain('widgets#1 -->');
    expect(github.reviewComments).toMatchObject([{ line: 3, commit_id: pull.head.sha }]);
    expect(github.checkRuns).toMatchObject([{ head_sha: pull.head.sha }]);
    expect(existsSync(join(workspace, 'ran'))).toBe(false);
  });

  test('but not by the workflow_run of a commit that has been replaced', async () => {
    const scene = await openFork();
    const event = workflowRunEvent(scene.github, scene.pull);
    scene.push({ 'notes.txt': 'More.\n' });
    expect((await scene.run({ event })).exitCode).toBe(0);
    expect(scene.writes()).toEqual([]);
  });
});
