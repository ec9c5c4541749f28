import { once } from 'node:events';
import { describeError } from '../../src/github/errors.js';
import { createOctokit } from '../../src/github/octokit.js';
import { createLog } from '../../src/lib/util/log.js';
import { fastClock } from '../support/clock.js';
import { connect } from '../support/github/connect.js';
import { startGitHub } from '../support/github/server.js';
import { scratchRepo } from '../support/scratch.js';

test("runs share an installation's token, and each hears of its own waits", async () => {
  const github = await startGitHub({ root: scratchRepo().root });
  const { id, privateKey, installationId, issuedTokens } = github.app;
  const credentials = { kind: 'app', appId: String(id), privateKey, installationId };
  const installationTokens = new Map();
  const [first, second, third] = [1, 2, 3].map(() => connect(github, { credentials, installationTokens }));
  const read = ({ client }) => client.octokit.repos.get(client.repo);
  try {
    await Promise.all([first, second].map(read));
    expect(issuedTokens).toHaveLength(1);

    github.expireAppTokens();
    const match = ({ path }) => path.endsWith('/access_tokens');
    github.fault({ match, status: 429, headers: { 'retry-after': '0' } });
    await read(third);
    await read(first);
  } finally {
    await github.close();
  }
  expect(issuedTokens).toHaveLength(2);
  expect([first, third].map(({ lines }) => /rate limit/.test(lines.join()))).toEqual([false, true]);
});

test('after a request that was never answered, others are tried once, until one is', async () => {
  let [tries, isUp] = [0, false];
  async function fetch(_, { signal }) {
    tries++;
    if (isUp) return Response.json({});
    await once(signal, 'abort');
    throw signal.reason;
  }
  const connection = {
    endpoints: { apiUrl: 'http://127.0.0.1' },
    clock: fastClock(),
    log: createLog(() => undefined),
    fetch,
  };
  const octokit = createOctokit(connection, { retries: 1, timeoutMs: 10 }, (send) => send());
  const outcomes = [];
  for (isUp of [false, false, true, false]) {
    tries = 0;
    outcomes.push([await octokit.request('GET /').then(() => 'answered', describeError), tries]);
  }
  const silence = 'Timed out after 10 ms';
  expect(outcomes).toEqual([
    [silence, 2],
    [silence, 1],
    ['answered', 1],
    [silence, 2],
  ]);
});
