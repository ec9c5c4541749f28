import { readFileSync } from 'node:fs';
import { checkout, issueCommentEvent, pullRequestEvent, runAction } from '../support/action.js';
import { startGitHub } from '../support/github/server.js';
import { startModelServer } from '../support/model-server.js';
import { scratchRepo } from '../support/scratch.js';

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

export const text = (...lines) => lines.map((line) => `${line}\n`).join('');

export const numbered = (count, line) => Array.from({ length: count }, (_, index) => line(index + 1));

export const finding = (file, line, quote, more = {}) => ({
  file,
  line,
  quote,
  ruleId: 'logic/wrong',
  message: 'An empty cart makes this throw.',
  severity: 'error',
  ...more,
});

/** A config with one `code-review` step for each name. */
export const lenses = (names = ['quality'], settings = {}) => ({
  version: '1.0',
  ...settings,
  steps: {
    ...settings.steps,
    ...Object.fromEntries(
      names.map((name) => [
        name,
        {
          type: 'ai',
          group: 'review',
          schema: 'code-review',
          prompt: `Review this change for ${name}.`,
          ai: { retry: { maxRetries: 0 } },
        },
      ]),
    ),
  },
});

export const isVerifier = ({ schema }) => Boolean(schema?.properties.verdicts);
export const isFinder = ({ schema }) => Boolean(schema?.properties.issues);
export const lensOf = ({ text }) => /Review (?:this change for|how this change) (\w+)/.exec(text)?.[1];
/** The lenses that one reading serves. */
export const lensesOf = (request) =>
  request.schema.properties.issues.items.properties.lens?.enum ?? [
    { costs: 'performance', correctness: 'quality', fits: 'architecture' }[lensOf(request)] ??
      lensOf(request),
  ];
export const pathsIn = ({ text }) =>
  [...text.matchAll(/<changed_file path="([^"]+)"/g)].map(([, path]) => path);

export const claimsIn = ({ text }) =>
  [...text.matchAll(/<reported_finding id="(\d+)"[^]*?<claim>(.*?)<\/claim>/g)].map(([, id, claim]) => ({
    id: Number(id),
    claim,
  }));

/** Reports those of `findings` whose file and line are in the request. */
export const spotting =
  (...findings) =>
  (request) =>
    findings.filter(
      ({ file, quote }) => pathsIn(request).includes(file) && request.prefix.includes(`+${quote}\n`),
    );

const upholdAll = (request) => ({
  json: { verdicts: claimsIn(request).map(({ id }) => ({ id, evidence: 'It holds.', verdict: 'stands' })) },
});

/**
 * A pull request from `base` to `head`, on a loopback GitHub. `find` gives a lens's findings, or any other reply
 * of the model server. It and `verify` can be replaced between runs.
 */
export async function openPull({
  base = {},
  head,
  config = lenses(),
  find = () => [],
  hub,
  model,
  pull: details,
}) {
  const repo = scratchRepo({ ...(config && { '.visor.yaml': JSON.stringify(config) }), ...base });
  repo.git('checkout', '-q', '-b', 'topic');
  repo.commit(head);
  const github = await startGitHub({ root: repo.root, ...hub });
  const pull = github.openPull({ head: 'topic', ...details });
  const respond = (request) => {
    if (isVerifier(request)) return rig.verify(request);
    if (!isFinder(request)) return rig.describe(request);
    const reply = rig.find(request);
    return Array.isArray(reply) ? { json: { issues: reply } } : reply;
  };
  const server = await startModelServer('anthropic', respond, model);
  servers.push(github, server);

  const rig = {
    repo,
    github,
    pull,
    find,
    verify: upholdAll,
    describe: () => ({ json: { text: 'It reworks the cart.' } }),
    comment: () =>
      github.comments.find(({ body }) => body.startsWith('<!-- visor-comment-id:visor-thread-review')),
    places: () => github.reviewComments.map(({ path, line, side }) => `${path}:${line}:${side}`).sort(),

    /** `requests` and `sent`, the files that lenses got, are of this run alone. */
    async run({ event, workspace = checkout(github, pull), env = server.env, inputs, bundle } = {}) {
      const before = server.requests.length;
      const result = await runAction({
        github,
        event:
          event ?? pullRequestEvent(github, pull, pull.pushedHeads.length > 1 ? 'synchronize' : 'opened'),
        workspace,
        env,
        bundle,
        inputs: { 'create-check': 'false', ...inputs },
      });
      if (!result.outputs['report-file']) throw new Error(`No review ran:\n${result.stdout}${result.stderr}`);
      const requests = server.requests.slice(before);
      const report = JSON.parse(readFileSync(result.outputs['report-file'], 'utf8'));
      const sent = [...new Set(requests.filter(isFinder).flatMap(pathsIn))].sort();
      return { ...result, ...report, requests, sent };
    },

    push(changes, options) {
      if (changes) repo.commit(changes);
      github.push(pull);
      return rig.run(options);
    },

    command: (body) =>
      rig.run({
        event: issueCommentEvent(github, pull, { body, author: 'maintainer' }),
        workspace: checkout(github),
      }),
  };
  return rig;
}
