/** A repository on a loopback GitHub, with one open pull request, and a model that reviews it. */
import { checkoutFor, issueCommentEvent, pullRequestEvent, startAction } from './action.js';
import { startGitHub } from './github/server.js';
import { startModelServer } from './model-server.js';
import { scratchRepo } from './scratch.js';

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

export const REPO = '/repos/{owner}/{repo}';

const cart = (condition) => `export function total(items) {
  let sum = 0;
  for (let i = 0; ${condition}; i++) {
    sum += items[i].price;
  }
  return sum;
}
`;
export const SOUND_CART = { 'src/cart.js': cart('i < items.length') };
export const BROKEN_CART = { 'src/cart.js': cart('i <= items.length') };

export const OFF_BY_ONE = {
  file: 'src/cart.js',
  line: 3,
  quote: '  for (let i = 0; i <= items.length; i++) {',
  ruleId: 'logic/off-by-one',
  message: 'The loop reads one item past the end, so every call throws.',
  severity: 'error',
  replacement: '  for (let i = 0; i < items.length; i++) {',
};

export const configFile = (config) => ({ '.visor.yaml': JSON.stringify({ version: '1.0', ...config }) });
export const logs = (message, keys = {}) => ({ type: 'log', message, ...keys });
export const executes = (exec, keys = {}) => ({ type: 'command', exec, ...keys });
export const LENS = { type: 'ai', schema: 'code-review', prompt: 'Review this change for correctness.' };

export const manyFiles = (count, contentAt = (index) => `export const value${index} = ${index};\n`) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`src/file${index}.js`, contentAt(index)]));

/** `change` is a set of files, or a function that commits to the branch itself. */
export async function openScene({ base = {}, change = BROKEN_CART, config, pull: details, hub } = {}) {
  const repo = scratchRepo({ ...SOUND_CART, ...base, ...(config && configFile(config)) });
  repo.git('checkout', '-q', '-b', 'feature');
  if (typeof change === 'function') change(repo);
  else repo.commit(change);
  const github = await startGitHub({ root: repo.root, ...hub });
  servers.push(github);
  const pull = github.openPull({ head: 'feature', ...details });

  /** The job has the checkout that its event gets, in the subfolder `path` if one is given. */
  function start({
    action = 'opened',
    event = pullRequestEvent(github, pull, action),
    path = '.',
    ...options
  } = {}) {
    const workspace = options.workspace ?? checkoutFor(github, event, { path });
    return startAction({ github, event, ...options, workspace });
  }
  const run = (options) => start(options).finished;
  const commentsOf = (group) =>
    github.comments.filter(({ body }) => body.startsWith(`<!-- visor-comment-id:visor-thread-${group}-`));

  return {
    repo,
    github,
    pull,
    start,
    run,
    say: (comment, { on = pull, ...options } = {}) =>
      run({ event: issueCommentEvent(github, on, comment), ...options }),
    push(changes) {
      repo.commit(changes);
      github.push(pull);
    },
    commentsOf,
    /** The text of a group's comment, of which there must be exactly one. */
    comment(group = 'review') {
      expect(commentsOf(group)).toHaveLength(1);
      return commentsOf(group)[0].body;
    },
    /** The latest conclusion, or else status, of each check run by name. */
    checks: () =>
      Object.fromEntries(
        github.checkRuns.map((run) => [run.name.replace('Visor: ', ''), run.conclusion ?? run.status]),
      ),
    writes: () => github.requests.filter(({ method, route }) => method !== 'GET' && !/graphql/.test(route)),
  };
}

export const asksFor = (property, { schema }) => Boolean(schema?.properties?.[property]);

/** Answers each bundled step. Only the lens for correctness has `findings`: a list, or a function of the request. */
export const reviewing =
  (findings = [OFF_BY_ONE], answer = { text: 'It adds up the prices.', intent: 'comment_reply' }) =>
  (request) => {
    if (asksFor('verdicts', request)) {
      const verdicts = Array.from({ length: 10 }, (_, i) => ({ id: i + 1, evidence: '', verdict: 'stands' }));
      return { json: { verdicts } };
    }
    if (asksFor('intent', request)) return { json: answer };
    if (!asksFor('issues', request))
      return {
        json: { text: 'Changes how the cart is summed.', tags: { 'review-effort': 2, label: 'bug' } },
      };
    if (!request.text.includes('for correctness')) return { json: { issues: [] } };
    return { json: { issues: typeof findings === 'function' ? findings(request) : findings } };
  };

export async function startModel(respond = reviewing(), provider = 'anthropic') {
  const model = await startModelServer(provider, respond);
  servers.push(model);
  return model;
}
