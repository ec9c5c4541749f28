import { asksFor, LENS, logs, openScene, REPO, reviewing, startModel } from '../support/action-scene.js';
import { issuesEvent } from '../support/action.js';

const PERMISSION = `GET ${REPO}/collaborators/{login}/permission`;
const replies = (scene) => scene.commentsOf('dynamic').map(({ body }) => body);

test('/help and /status answer without a model', async () => {
  const scene = await openScene();
  const model = await startModel();
  for (const text of ['/HELP', '/visor help', '/status']) await scene.say(text, { env: model.env });
  await scene.say('/status', { on: scene.github.openIssue() });

  expect(replies(scene)).toEqual([
    expect.stringMatching(/\/review[^]*\/visor ask <question>[^]*\/security/),
    expect.stringContaining('/status'),
    expect.stringMatching(/Improve the widgets[^]*contributor[^]*1 file changed, \+1 -1/),
    expect.stringContaining('State: open'),
  ]);
  expect(model.requests).toEqual([]);
});

test.each(['/review', '/visor review'])('%s reviews, and does nothing else', async (text) => {
  const scene = await openScene();
  const { github } = scene;
  const model = await startModel();
  const run = await scene.say(text, { env: model.env });

  expect(run.outputs.verdict).toBe('changes-needed');
  expect(model.requests.filter((request) => asksFor('intent', request))).toEqual([]);
  expect(github.comments).toHaveLength(3);
  expect(github.reviewComments).toHaveLength(1);
  expect(Object.keys(scene.checks())).toEqual([
    'scan',
    'overview',
    'security',
    'architecture',
    'performance',
    'quality',
  ]);
  expect(github.reactions).toMatchObject([{ on: 'comment', target: github.comments[0].id, content: '+1' }]);
});

test('a step is run by its name or its command, with its dependencies, where its `on` allows', async () => {
  const steps = {
    build: logs('Built'),
    size: logs('Measured', { depends_on: ['build'], on: ['pr_updated'] }),
    joke: logs('Knock knock', { command: 'fun', on: ['issue_comment'], group: 'dynamic' }),
    notes: logs('Notes', { on: ['manual'] }),
  };
  const scene = await openScene({ config: { steps } });
  for (const text of ['/Size please', '/fun', '/notes', '/unknown', 'No /size here']) await scene.say(text);

  expect(scene.checks()).toEqual({ build: 'success', size: 'success' });
  expect(scene.comment()).toMatch(/Built[^]*Measured/);
  expect(replies(scene)).toEqual([
    expect.stringContaining('Knock knock'),
    expect.stringContaining('No step'),
  ]);
});

test('a reply leaves the review and its verdict alone', async () => {
  const steps = {
    quality: { ...LENS, on: ['pr_opened'] },
    hello: logs('Hello', { on: ['issue_comment'], group: 'chat' }),
  };
  const scene = await openScene({
    config: { review: { approve: true }, steps },
    hub: { allowApprove: true },
  });
  await scene.run({ env: (await startModel(reviewing([]))).env });
  const before = scene.comment();
  await scene.say('/hello');

  expect(scene.comment('chat')).toContain('Hello');
  expect(scene.comment()).toBe(before);
  expect(scene.github.reviews).toMatchObject([{ state: 'APPROVED' }]);
});

test('each /visor question gets a new answer, which knows the thread', async () => {
  const scene = await openScene();
  const model = await startModel();
  await scene.say('/visor what does it do?', { env: model.env });
  await scene.say('/visor and why?', { env: model.env });

  expect(replies(scene)).toEqual(Array(2).fill(expect.stringContaining('It adds up the prices.')));
  expect(model.requests.at(-1).text).toContain('what does it do?');
  expect(scene.github.comments).toHaveLength(4);
  expect(scene.github.checkRuns).toEqual([]);
});

test('an answer to /visor is checked when fact validation is on', async () => {
  const scene = await openScene();
  const model = await startModel((request) => {
    if (asksFor('is_valid', request)) return { json: { fact_id: 'one', is_valid: true } };
    return asksFor('intent', request) ? reviewing()(request) : { json: [{ id: 'one', claim: 'It adds.' }] };
  });
  await scene.say('/visor what does it do?', { env: { ...model.env, ENABLE_FACT_VALIDATION: 'true' } });
  expect(scene.comment('fact-validation')).toContain('checked against the code');
});

test('asking in words for another review starts one', async () => {
  const scene = await openScene();
  const { env } = await startModel(reviewing(undefined, { text: 'Under way.', intent: 'comment_retrigger' }));
  await scene.say('/visor please look again', { env });
  expect(scene.comment('dynamic')).toContain('Under way.');
  expect(scene.comment()).toContain('Changes needed');
  expect(scene.checks()).toMatchObject({ overview: 'success', quality: 'failure' });
});

test('strangers, readers, bots and quotes of our comments cost no model call and get no reply', async () => {
  const scene = await openScene({ hub: { collaborators: { 'helper[bot]': 'write' } } });
  const model = await startModel();
  const comments = [
    { body: '/review', author: 'stranger' },
    { body: '/review', author: 'reader', association: 'MEMBER' },
    { body: '/review', author: 'helper[bot]' },
    { body: '/review', author: null },
    { body: '/review\n> <!-- visor-comment-id:visor-thread-review-acme/widgets#1 -->' },
  ];
  for (const comment of comments) expect((await scene.say(comment, { env: model.env })).exitCode).toBe(0);
  await scene.say({ body: 'Help?', author: 'stranger' }, { on: scene.github.openIssue(), env: model.env });
  expect(model.requests).toEqual([]);
  expect(scene.writes()).toEqual([]);
});

test.each([403, 404])('when GitHub answers %i about permissions, the association decides', async (status) => {
  const scene = await openScene();
  scene.github.fault({ match: PERMISSION, status, times: Infinity });
  await scene.say({ body: '/help', author: 'stranger', association: 'CONTRIBUTOR' });
  expect(replies(scene)).toHaveLength(0);
  await scene.say({ body: '/help', author: 'colleague', association: 'MEMBER' });
  expect(replies(scene)).toHaveLength(1);
});

test.each([
  ['author', 1],
  ['anyone', 2],
])('`commands.allow: %s` lets more people in', async (allow, count) => {
  const scene = await openScene({ config: { review: { commands: { allow } }, steps: { a: logs('a') } } });
  for (const author of ['contributor', 'stranger']) await scene.say({ body: '/help', author });
  expect(replies(scene)).toHaveLength(count);
});

test('a new issue is answered and labelled, and so is a plain comment on it', async () => {
  const scene = await openScene();
  const { github } = scene;
  const issue = github.openIssue({ association: 'NONE' });
  const { env } = await startModel(
    reviewing([], { text: 'See the cart.', intent: 'issue_triage', labels: ['question'] }),
  );
  await scene.run({ event: issuesEvent(github, issue), env });

  expect(github.comments).toMatchObject([{ body: expect.stringMatching(/widgets#2 -->[^]*See the cart/) }]);
  expect(github.labels[2].sort()).toEqual(['external', 'question']);
  expect(github.reactions).toMatchObject([{ target: 2, content: '+1' }]);
  await scene.say('Which cart?', { on: issue, env });
  expect(replies(scene)).toHaveLength(2);
  expect(github.checkRuns).toEqual([]);
});

test("all of a new issue's steps share one comment, and with no key the default posts none", async () => {
  const scene = await openScene({
    config: { extends: 'default', steps: { a: logs('First', { group: 'x' }), b: logs('Second') } },
  });
  const { github } = scene;
  const event = issuesEvent(github, github.openIssue());
  await scene.run({ event, inputs: { checks: 'issue-assistant' } });
  expect(github.comments).toEqual([]);
  await scene.run({ event });
  expect(github.comments).toMatchObject([{ body: expect.stringMatching(/First[^]*Second/) }]);
});
