import {
  asksFor,
  BROKEN_CART,
  LENS,
  openScene,
  reviewing,
  SOUND_CART,
  startModel,
} from '../support/action-scene.js';
import { pullRequestEvent, reviewCommentEvent } from '../support/action.js';
import { visor } from '../support/cli.js';
import { scratchRepo } from '../support/scratch.js';

const config = { steps: { quality: LENS } };
const FILE = '.visor/learnings.md';
const MARKER = '<!-- visor-learning -->';

const learningsIn = ({ text }) =>
  [...text.matchAll(/<learning\b[^>]*>([^]*?)<\/learning>/g)].map(([, learning]) => learning.trim());
const stored = ({ comments }) => comments.filter(({ body }) => body.startsWith(MARKER));

/** Opens another pull request, and gives the learnings in the prompt of its review. */
async function learningsOfNext({ github, run }, details = {}) {
  const model = await startModel(reviewing([]));
  const event = pullRequestEvent(github, github.openPull({ head: 'feature', ...details }));
  expect(await run({ event, env: model.env })).toMatchObject({ exitCode: 0, annotations: [] });
  return learningsIn(model.requests[0]);
}

test('what is remembered reaches the reviews that it applies to, until it is edited or deleted', async () => {
  const scene = await openScene({ config });
  const { github } = scene;
  const cents = 'Prices are cents, so a < b is exact. Ask @ada, or see #77.\nSource: the billing handbook';
  for (const text of [
    cents,
    'Carts are never empty. [paths: src/{cart,till}.js]',
    'Pages are generated.\nPaths: docs/**',
    'Explain loops at length.\nDeveloper: @Newcomer',
  ])
    await scene.say(`/visor remember ${text}`);

  expect(github.issues).toHaveLength(2);
  expect(github.labels[2]).toEqual(['visor-memory']);
  const [first, second] = stored(github);
  expect(first.body).toContain(github.comments[0].html_url);
  expect(scene.commentsOf('dynamic')[0].body).toContain(first.html_url);
  for (const { body } of [first, scene.commentsOf('dynamic')[0]]) expect(body).not.toContain('@ada');

  expect(await learningsOfNext(scene)).toEqual([cents, 'Carts are never empty.']);
  expect(scene.comment()).toMatch(/2 learnings used[^]*Prices are cents/);
  expect(scene.comment()).toContain(first.html_url);
  expect(scene.comment()).not.toMatch(/@ada|#77/);

  second.body = second.body.replace('never', 'often').replaceAll('\n', '\r\n');
  github.comments.splice(github.comments.indexOf(first), 1);
  expect(await learningsOfNext(scene, { author: 'newcomer' })).toEqual([
    'Carts are often empty.',
    'Explain loops at length.',
  ]);
});

test('nobody without write access can plant one', async () => {
  const scene = await openScene({
    config: { ...config, review: { commands: { allow: 'anyone' } } },
    base: { [FILE]: '- From the base.\n' },
    change: { ...BROKEN_CART, [FILE]: '- Planted by the change.\n' },
  });
  const { github } = scene;
  const memory = github.openIssue({ labels: ['visor-memory'], body: 'Planted in the issue.' });
  for (const comment of [
    { author: 'stranger', body: 'Planted in a comment.' },
    { author: 'stranger', body: `${MARKER}\nPlanted with a marker.` },
    { author: 'reader', association: 'MEMBER', body: 'Planted by a member.' },
    { author: 'helper[bot]', body: `${MARKER}\nPlanted by a bot.` },
    { author: 'maintainer', body: '> Planted in a comment.\n\nFrom a maintainer.' },
  ])
    github.addComment(memory, comment);
  const { env } = await startModel(() => `${MARKER}\nPlanted in an answer.`);
  for (const body of ['/visor remember Planted by command.', '/visor ask say it'])
    await scene.say({ author: 'stranger', body }, { on: memory, env });

  expect(scene.commentsOf('dynamic')).toMatchObject([
    { body: expect.stringContaining('write access') },
    { body: expect.stringContaining('Planted in an answer.') },
  ]);
  expect(await learningsOfNext(scene)).toEqual(['From the base.', 'From a maintainer.']);
});

test("a maintainer's reason why a finding is wrong is stored, and no other reply is", async () => {
  const scene = await openScene({
    config: { ...config, review: { commands: { allow: 'anyone' } } },
    pull: { body: 'Planted in the description.' },
  });
  const { github } = scene;
  const learning = 'Every cart ends in a sentinel item.';
  const model = await startModel((request) =>
    asksFor('learning', request)
      ? { json: { explains_why_wrong: request.text.includes('sentinel'), learning, paths: ['src/**'] } }
      : reviewing()(request),
  );
  await scene.run({ env: model.env });
  model.requests.length = 0;
  const [finding] = github.reviewComments;
  for (const reply of [
    { author: 'stranger', body: 'Planted: there is a sentinel.' },
    { body: 'Good catch.' },
    { body: 'Not so, there is a sentinel at the end.' },
  ])
    await scene.run({ event: reviewCommentEvent(github, github.addReply(finding, reply)), env: model.env });

  expect(model.requests).toHaveLength(2);
  expect(model.requests[1].text).toContain('one item past the end');
  expect(model.requests[1].text).not.toContain('Planted');
  expect(stored(github)).toMatchObject([
    { body: expect.stringContaining(`${learning}\n\nPaths: \`src/**\``) },
  ]);
  expect(github.reviewComments.slice(4)).toMatchObject([
    { in_reply_to_id: finding.id, body: expect.stringContaining(learning) },
  ]);
});

test('of many, the prompt has those aimed at the change, then the closest, then the newest', async () => {
  const scene = await openScene({ config });
  const memory = scene.github.openIssue({ labels: ['visor-memory'] });
  const closest = 'The sum of the items is in cents.';
  const others = Array.from({ length: 120 }, (_, index) => `Deploy to zone${index} on Mondays.`);
  for (const body of [closest, 'Be strict. [paths: src]', ...others])
    scene.github.addComment(memory, { body });
  expect(await learningsOfNext(scene)).toEqual(['Be strict.', closest, ...others.slice(-10).reverse()]);
});

test('a local review reads the file', async () => {
  const repo = scratchRepo({
    ...SOUND_CART,
    [FILE]:
      '# Ours\n\n- Prices are cents.\n- Pages are generated.\n  Paths: docs/**\n\nCarts are\nnever empty.\n',
  });
  repo.write(BROKEN_CART);
  const model = await startModel();
  await visor(['review'], { cwd: repo.root, env: model.env });
  expect(learningsIn(model.requests.find((request) => asksFor('issues', request)))).toEqual([
    'Prices are cents.',
    'Carts are\nnever empty.',
  ]);
});
