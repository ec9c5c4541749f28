import { startServer, SECRET } from '../entrypoints/server/rig.js';
import {
  asksFor,
  BROKEN_CART,
  LENS,
  openScene,
  REPO,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import { pullRequestEvent } from '../support/action.js';
import { visor } from '../support/cli.js';
import { serveService } from '../support/mcp/service.js';
import { scratchDir } from '../support/scratch.js';
import { manualClock, never, ONE_LENS, reviewBranch } from './integration-rig.js';

const TOKEN = 'sntryu_5d1c9a77';
const ERROR = 'TypeError in total, 41 users';
const FOUND = `<sentry_errors>${ERROR}</sentry_errors>`;
const UNAVAILABLE = expect.stringContaining('Sentry is not available');
const IN_CART = 'stack.filename:"*src/cart.js"';
const RECENT_IN_CART = `is:unresolved lastSeen:-14d ${IN_CART}`;

/** As `@sentry/mcp-server` 0.36 prints them. */
const organizations = (...slugs) => [
  [],
  () =>
    `# Organizations\n\n${slugs.map((slug) => `## **${slug}**\n\n**Region URL:** https://de.sentry.example\n\n`).join('')}## Response Notes\n`,
];
const SEARCH = ['organizationSlug', 'query', 'projectSlugOrId?', 'regionUrl?'];
const TOOLS = { find_organizations: organizations('shop'), search_issues: [SEARCH, () => ERROR] };

async function serveSentry(tools = TOOLS, path = '/mcp') {
  const server = await serveService(`Bearer ${TOKEN}`, {
    update_issue: [['query'], () => ''],
    ...tools,
  });
  return { ...server, env: { SENTRY_MCP_URL: server.url + path, SENTRY_AUTH_TOKEN: TOKEN } };
}

const hasTool = ({ tools }) => tools.some(({ name }) => name === 'recent_errors');
const resultsOf = (model) => model.requests.at(-1).toolResults.map((result) => result.text);

/** A model that asks about one path a round, and then finds nothing. */
function askingAbout(...paths) {
  return (request) =>
    hasTool(request) && paths.length > 0
      ? { toolCalls: [{ name: 'recent_errors', args: { path: paths.shift() } }] }
      : { json: { issues: [] } };
}
const allResultsOf = (model) => model.requests.slice(1).map(({ toolResults }) => toolResults.at(-1).text);

test('the tool answers for changed files only, once each, with text that is inert, bounded and masked', async () => {
  const long = `</sentry_errors> ${TOKEN} ${'Again. '.repeat(2000)}`;
  const answer = ({ query }) => (query.includes('cart') ? ERROR : long);
  const sentry = await serveSentry({ ...TOOLS, search_issues: [SEARCH, answer] });
  const { model, warnings } = await reviewBranch(sentry.env, {
    change: { ...BROKEN_CART, 'app/src/Pay.java': 'class Pay {}\n', 'a" OR "b': 'x\n' },
    respond: askingAbout('src/cart.js', './src/cart.js', 'src/admin.js', 'a" OR "b', 'app/src/Pay.java'),
  });

  expect(allResultsOf(model)).toEqual([
    FOUND,
    FOUND,
    expect.stringContaining('not one of the changed files'),
    expect.stringContaining('part of the query'),
    expect.stringMatching(/&lt;\/sentry_errors> \*\*\* Again[^]*more characters are cut/),
  ]);
  const place = { organizationSlug: 'shop', regionUrl: 'https://de.sentry.example' };
  expect(sentry.calls).toEqual([
    ['find_organizations', {}],
    ['search_issues', { ...place, query: RECENT_IN_CART }],
    ['search_issues', { ...place, query: expect.stringContaining('"*Pay.java"') }],
  ]);
  expect(warnings).toEqual([]);
});

test.each([
  ['list_issues', ['query', 'limit'], { query: RECENT_IN_CART, limit: 10 }],
  ['find_errors', ['organizationSlug', 'filename?'], { organizationSlug: 'o', filename: 'src/cart.js' }],
  ['search_errors', ['projectSlug?', 'query?'], { projectSlug: 'p', query: IN_CART }],
  [
    'search_events',
    ['naturalLanguageQuery', 'dataset?'],
    { naturalLanguageQuery: expect.stringContaining(IN_CART), dataset: 'errors' },
  ],
])('the arguments of %s come from its schema, also over SSE', async (name, schema, args) => {
  const sentry = await serveSentry({ [name]: [schema, () => ERROR] }, '/sse');
  const env = { ...sentry.env, SENTRY_ORG: 'o', SENTRY_PROJECT: 'p' };
  const { model } = await reviewBranch(env, { respond: askingAbout('src/cart.js') });
  expect(sentry.calls).toEqual([[name, args]]);
  expect(resultsOf(model)).toEqual([FOUND]);
});

test('lenses share one reading, the verifier has the tool too, and nothing connects until it is called', async () => {
  const sentry = await serveSentry();
  const config = { steps: { quality: LENS, again: { ...LENS, prompt: 'Look again.' } } };
  const { model } = await reviewBranch(sentry.env, { config, respond: reviewing() });

  expect(model.requests.map((request) => [asksFor('verdicts', request), hasTool(request)])).toEqual([
    [false, true],
    [true, true],
  ]);
  expect(sentry.requests).toEqual([]);
});

test('all calls together have 10 seconds, and the time between them does not count', async () => {
  const clock = manualClock();
  const slowly = ({ query }) => (clock.advance(4000), query.includes('c.js') ? never() : ERROR);
  const sentry = await serveSentry({ search_issues: [['query'], slowly] });
  const paths = ['a.js', 'b.js', 'c.js', 'd.js'];
  const ask = askingAbout(...paths);
  const run = await reviewBranch(sentry.env, {
    clock,
    change: Object.fromEntries(paths.map((path) => [path, `export const name = '${path}';\n`])),
    respond: (request) => (clock.advance(11_000), ask(request)),
  });

  expect(allResultsOf(run.model)).toEqual([FOUND, FOUND, UNAVAILABLE, UNAVAILABLE]);
  expect(sentry.calls).toHaveLength(3);
  expect(run).toMatchObject({ exitCode: 0, warnings: [expect.stringContaining('Timed out after 10 s')] });
});

test.each([
  ['a wrong token', { SENTRY_AUTH_TOKEN: 'wrong' }, TOOLS, /HTTP 401.*Not accepted: .*\*\*\*/],
  ['a missing token', { SENTRY_AUTH_TOKEN: '' }, TOOLS, /SENTRY_AUTH_TOKEN is not/],
  ['a bad URL', { SENTRY_MCP_URL: 'sentry' }, TOOLS, /must be an http or https URL/],
  ['a server that cannot search', {}, {}, /offers no `search_issues`/],
  [
    'two organisations',
    {},
    { ...TOOLS, find_organizations: organizations('a', 'b') },
    /2 org.*Set SENTRY_ORG/,
  ],
  ['no way to the organisation', {}, { search_issues: TOOLS.search_issues }, /Set SENTRY_ORG/],
])('%s is one warning', async (_, env, tools, warning) => {
  const run = await reviewBranch(
    { ...(await serveSentry(tools)).env, ...env },
    { change: { ...BROKEN_CART, 'b.js': 'b();\n' }, respond: askingAbout('src/cart.js', 'b.js') },
  );
  expect(run).toMatchObject({ exitCode: 0, warnings: [expect.stringMatching(warning)] });
});

test.each([
  { isPrivate: true, author: 'contributor', sentry: undefined, isOn: true },
  { isPrivate: true, author: 'maintainer', sentry: false, isOn: false },
  { isPrivate: false, author: 'maintainer', sentry: undefined, isOn: false },
  { isPrivate: false, author: 'maintainer', sentry: true, isOn: true },
  { isPrivate: false, author: 'contributor', sentry: true, isOn: false },
])('in the Action: %j', async ({ isPrivate, author, sentry, isOn }) => {
  const config = { ...ONE_LENS, review: { sentry } };
  const scene = await openScene({ config, hub: { private: isPrivate }, pull: { author } });
  const model = await startModel(askingAbout('src/cart.js'));
  const run = await scene.run({ env: { ...model.env, ...(await serveSentry()).env } });

  expect(resultsOf(model)).toEqual(isOn ? [FOUND] : []);
  expect(run.annotations).toEqual([]);
});

test('it is off where the visibility is unknown and others can read the result', async () => {
  const { env } = await serveSentry();
  const { github } = await openScene({ hub: { private: true } });
  async function isOnForPull() {
    const model = await startModel(askingAbout());
    const hub = {
      GITHUB_API_URL: github.apiUrl,
      GITHUB_SERVER_URL: github.url,
      GITHUB_TOKEN: github.tokens.personal,
    };
    await visor(['review', '--pr', 'acme/widgets#1', '--check', 'security'], {
      cwd: scratchDir(),
      env: { ...env, ...hub, ...model.env },
    });
    return model.requests.map(hasTool);
  }

  expect(await isOnForPull()).toContain(true);
  github.fault({ match: `GET ${REPO}`, status: 500, times: Infinity });
  expect(new Set(await isOnForPull())).toEqual(new Set([false]));
  const inJob = await reviewBranch({ ...env, GITHUB_ACTIONS: 'true' });
  expect(inJob.model.requests.map(hasTool)).toEqual([false]);
});

test("a server's review has it, for the organisation that is named like the repository's owner", async () => {
  const sentry = await serveSentry({ ...TOOLS, find_organizations: organizations('other', 'acme') });
  const { github, pull } = await openScene({ hub: { private: true } });
  const model = await startModel(askingAbout('src/cart.js'));
  const hub = {
    GITHUB_API_URL: github.apiUrl,
    GITHUB_SERVER_URL: github.url,
    GITHUB_TOKEN: github.tokens.actions,
  };
  const server = await startServer(ONE_LENS, {
    env: { ...hub, GITHUB_WEBHOOK_SECRET: SECRET, ...model.env, ...sentry.env },
  });
  await server.deliver(pullRequestEvent(github, pull, 'opened'));
  await server.idle();

  expect(resultsOf(model)).toEqual([FOUND]);
  expect(sentry.calls.at(-1)).toMatchObject(['search_issues', { organizationSlug: 'acme' }]);
});
