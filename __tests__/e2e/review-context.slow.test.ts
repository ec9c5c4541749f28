import {
  asksFor,
  BROKEN_CART,
  LENS,
  manyFiles,
  openScene,
  REPO,
  startModel,
} from '../support/action-scene.js';
import { serve, serveMcp } from '../support/mcp/rig.js';

const reviewPrompt = (model) => model.requests.find((request) => asksFor('issues', request)).text;
const warnings = ({ annotations }) => annotations.map(({ message }) => message);

/** A change to the cart, whose earlier versions are by `authors`. */
const afterCommitsBy = (authors) => (repo) => {
  repo.git('checkout', '-q', 'main');
  authors.forEach((author, index) => {
    repo.write({ 'src/cart.js': `// Draft ${index}\n` });
    repo.git('commit', '-qam', `Rework the cart (#${index + 40})`, `--author=${author} <a@example.com>`);
  });
  repo.git('checkout', '-q', '-B', 'feature');
  repo.commit(BROKEN_CART);
};

test('the review knows the issues that the change closes, and the overview names its neighbours', async () => {
  const scene = await openScene({
    change: afterCommitsBy(['bob', 'ada', 'ada', 'contributor', 'helper[bot]']),
    pull: { title: 'Round the cart total', body: 'Fixes #2, closes #99, resolves other/repo#3. See #3.' },
  });
  const { github, repo } = scene;
  github.openIssue({ title: 'Round the total', body: 'Halves round up.' });
  github.openIssue({ title: 'Cart total is wrong since #8, @ada', body: 'Only mentioned.' });
  github.openIssue({ title: 'Dark theme' });
  for (const [head, files] of Object.entries({
    rival: { 'src/cart.js': '' },
    apart: { 'notes.txt': 'Hi\n' },
  })) {
    repo.git('checkout', '-q', '-b', head, 'main');
    repo.commit(files);
    github.openPull({ head, title: `Make \`${head}\` for @bob` });
  }
  const model = await startModel();
  const run = await scene.run({ env: model.env });

  expect(warnings(run)).toEqual([]);
  expect(reviewPrompt(model)).toContain('<ticket key="#2" title="Round the total">Halves round up.</ticket>');
  expect(reviewPrompt(model)).not.toContain('Only mentioned.');
  expect(scene.comment('overview').match(/^\*\*(Suggested|Open).*/gm)).toEqual([
    '**Suggested reviewers:** `ada`, `bob`, `Test`',
    '**Open pull requests on the same files:** #5 ``Make `rival` for @bob`` (`src/cart.js`)',
    '**Open issues that this may address:** #3 `Cart total is wrong since #8, @ada`',
  ]);
  expect(github.unknownRoutes).toEqual([]);
});

const earlierRow = (scene) =>
  /^\*\*Earlier pull requests on the same files:\*\* (.*)/m.exec(scene.comment('overview'))?.[1];
const PULLS_OF_COMMIT = `GET ${REPO}/commits/{sha}/pulls`;

test('the overview names the last three merged pull requests by their subjects, without a request', async () => {
  const scene = await openScene({
    change(repo) {
      afterCommitsBy(['ada', 'ada', 'bob'])(repo);
      repo.git('checkout', '-q', 'main');
      repo.commit({ 'src/cart.js': '// Merged\n' }, 'Merge pull request #43 from acme/tidy\n\nTidy up');
      repo.git('checkout', '-q', '-B', 'feature');
      repo.commit(BROKEN_CART);
    },
  });
  await scene.run({ env: (await startModel()).env });

  expect(earlierRow(scene)).toBe('#43 `Tidy up`, #42 `Rework the cart`, #41 `Rework the cart`');
  expect(scene.github.requestsTo(PULLS_OF_COMMIT)).toEqual([]);
});

test('GitHub is asked about three commits whose subjects have no number, and only merged pull requests count', async () => {
  const scene = await openScene();
  const { github, repo } = scene;
  function propose(head, commits) {
    repo.git('checkout', '-q', '-b', head, 'main');
    for (let count = 0; count < commits; count++) repo.commit({ 'src/cart.js': `// ${head} ${count}\n` });
    return github.openPull({ head, title: `Make \`${head}\` for @bob` });
  }
  github.mergePull(propose('old', 1));
  github.mergePull(propose('new', 2));
  // Its commit reaches the base by a direct push.
  github.closePull(propose('closed', 1));
  repo.git('branch', '-f', 'main', 'closed');
  repo.git('checkout', '-q', '-B', 'feature', 'main');
  scene.push(BROKEN_CART);
  const { env } = await startModel();
  await scene.run({ env });

  expect(earlierRow(scene)).toBe('#3 ``Make `new` for @bob``');
  expect(github.requestsTo(PULLS_OF_COMMIT)).toHaveLength(3);

  github.fault({ match: PULLS_OF_COMMIT, status: 500, times: Infinity });
  const run = await scene.run({ env });
  expect(warnings(run)).toEqual([expect.stringContaining('goes without an earlier pull request')]);
  expect(run.outputs.verdict).toBe('changes-needed');
});

test('the model can look up history, issues and learnings', async () => {
  const scene = await openScene({
    config: { steps: { quality: LENS } },
    change: afterCommitsBy(['ada', 'ada']),
  });
  const { github } = scene;
  github.openIssue({ title: 'Coupons stack', body: 'Two at once.', state: 'closed' });
  const memory = github.openIssue({ labels: ['visor-memory'] });
  for (const body of ['A coupon is checked upstream. [paths: api]', 'Deploy on Mondays.'])
    github.addComment(memory, { body });
  const toolCalls = [
    { name: 'file_history', args: { path: 'src/cart.js' } },
    { name: 'get_issue', args: { number: 2 } },
    { name: 'get_issue', args: { number: 99 } },
    { name: 'search_issues', args: { query: 'Coupons' } },
    { name: 'search_issues', args: { query: 'x OR repo:acme/vault' } },
    { name: 'search_learnings', args: { query: 'findCoupons' } },
  ];
  const model = await startModel(({ toolResults }) =>
    toolResults.length > 0 ? { json: { issues: [] } } : { toolCalls },
  );
  await scene.run({ env: model.env });

  expect(model.requests.at(-1).toolResults.map(({ text }) => text)).toEqual([
    expect.stringMatching(/ada \(2\)[^]*Rework the cart \(#41\)/),
    '#2 Coupons stack\nTwo at once.',
    'There is no such issue.',
    '#2 Coupons stack\nTwo at once.',
    'No issue matches.',
    '- A coupon is checked upstream.',
  ]);
  for (const { query } of github.requestsTo('GET /search/issues'))
    expect(query.q.match(/\S*:\S*/g)).toEqual(['repo:acme/widgets', 'is:issue']);
});

test('trackers give their tickets, and one that fails only warns', async () => {
  const getIssue = ({ id, ticket = id }) =>
    ticket === 'ENG-404'
      ? { content: [{ type: 'text', text: 'No such ticket.' }], isError: true }
      : { content: [{ type: 'text', text: `${ticket} wants rounding.` }] };
  const [planner, desk] = await Promise.all([1, 2].map(() => serveMcp({ tools: { 'get-issue': getIssue } })));
  const broken = await serve((_, response) => response.writeHead(500).end());
  const tool = 'get-issue';
  const trackers = [
    { match: 'ENG-\\d+', server: 'planner', tool },
    {
      match: 'help-(\\d+)',
      server: { transport: 'http', url: desk.url },
      tool,
      args: { ticket: 'T{{ groups[1] }}' },
    },
    { match: 'OPS-\\d+', server: { transport: 'http', url: broken.url }, tool },
  ];
  const scene = await openScene({
    config: {
      ai_mcp_servers: { planner: { transport: 'http', url: planner.url } },
      review: { trackers },
      steps: { quality: LENS, again: LENS },
    },
    pull: { title: 'ENG-1: round', body: 'For ENG-1, ENG-404, OPS-1 and OPS-2.' },
  });
  scene.pull.head.ref = 'ada/help-7';
  const model = await startModel();
  const run = await scene.run({ env: model.env });

  expect(reviewPrompt(model).match(/<ticket.*/g)).toEqual([
    '<ticket key="ENG-1">ENG-1 wants rounding.</ticket>',
    '<ticket key="help-7">T7 wants rounding.</ticket>',
  ]);
  expect(planner.calls()).toHaveLength(2);
  expect(warnings(run).sort()).toEqual([
    expect.stringMatching(/ENG-404.*No such ticket/),
    expect.stringContaining('OPS-'),
  ]);
  expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'changes-needed' } });
});

test.each([{ status: 404 }, { status: 501 }, { hang: true }])(
  'lookups that meet %j are tried once, and the review goes on',
  async (fault) => {
    const scene = await openScene();
    const lookups = ['issues', 'pulls', 'commits'].map((name) =>
      scene.github.fault({ match: `GET ${REPO}/${name}`, times: Infinity, ...fault }),
    );
    const run = await scene.run({ env: (await startModel()).env });

    expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'changes-needed' } });
    expect(lookups.map(({ hits }) => hits)).toEqual([1, 1, 1]);
    expect(warnings(run)).toEqual([expect.stringContaining('The review goes without')]);
  },
);

test("an outsider's change to 20 files takes at most 35 requests", async () => {
  const scene = await openScene({
    base: manyFiles(19, () => 'export {};\n'),
    change: { ...BROKEN_CART, ...manyFiles(19) },
    pull: { association: 'NONE' },
  });
  const { github } = scene;
  await scene.run({ env: (await startModel()).env });

  expect(github.reviewComments).toHaveLength(1);
  expect(github.labels[1]).toContain('external');
  // A busy machine can make a run slow enough for progress edits, which take three requests each.
  const edits = github.requestsTo(`GET ${REPO}/pulls/{n}`).length - 1;
  expect(github.requests.length - 3 * edits).toBeLessThanOrEqual(35);
});
