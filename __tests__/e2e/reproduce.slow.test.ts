import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout, emptyWorkspace, pullRequestEvent, pullRequestTargetEvent } from '../support/action.js';
import { claimsIn, finding, isVerifier, lenses, openPull, text } from './review-rig.js';

const hasBubblewrap = spawnSync('bwrap', ['--unshare-all', '--ro-bind', '/', '/', 'true']).status === 0;
const inSandbox = hasBubblewrap ? test : test.skip;

const last = (index) =>
  text("const { check } = require('checker');", `exports.last = (items) => check(items)[${index}];`);
const BUG = 'exports.last = (items) => check(items)[items.length];';
const FIX = 'exports.last = (items) => check(items)[items.length - 1];';
const TEST = {
  path: 'test/last.js',
  content: "require('assert').equal(require('../last.js').last([1, 2]), 2);\n",
};
const REAL = { files: [TEST], command: 'node test/last.js' };
const isOnHead = 'grep -q "items.length]" last.js';

/** A pull request whose verifier hands in `reproduction`. The checkout has one installed package. */
async function review(reproduction, { claim, verdict, reproduce, sandbox, event, verify, ...change } = {}) {
  const pr = await openPull({
    base: { '.gitignore': 'node_modules/\n.env\n', 'last.js': last('items.length - 1') },
    head: { 'last.js': last('items.length') },
    config: lenses(['quality'], {
      sandboxes: { box: { engine: 'bubblewrap', env_passthrough: ['*'], ...sandbox } },
      review: { reproduce: { sandbox: 'box', timeout: '3s', ...reproduce } },
    }),
    find: () => [claim ?? finding('last.js', 2, BUG)].flat(),
    ...change,
  });
  pr.verify = (request) =>
    verify?.(request) ?? {
      json: {
        verdicts: claimsIn(request).map(({ id }) => ({
          id,
          evidence: 'Line 2.',
          verdict: verdict ?? 'stands',
          reproduction,
        })),
      },
    };
  const workspace = event ? checkout(pr.github) : checkout(pr.github, pr.pull);
  mkdirSync(join(workspace, 'node_modules/checker'), { recursive: true });
  writeFileSync(join(workspace, 'node_modules/checker/index.js'), 'exports.check = (items) => items;\n');
  writeFileSync(join(workspace, '.env'), 'DATABASE=in-the-checkout\n');
  const result = await pr.run({
    workspace,
    event: (event ?? pullRequestEvent)(pr.github, pr.pull, 'opened'),
    bundle: true,
  });
  return { pr, workspace, ...result, inline: pr.github.reviewComments[0]?.body };
}

inSandbox('a true defect is reproduced, and its fix is tested', async () => {
  const { pr, findings, inline } = await review(REAL, {
    claim: finding('last.js', 2, BUG, { replacement: FIX }),
  });
  expect(findings).toMatchObject([
    { proof: { ...REAL, passesOn: 'fix', output: expect.stringContaining('undefined') } },
  ]);
  expect(inline).toMatch(
    /Reproduced[^]*Tested fix[^]*```suggestion[^]*<details>[^]*test\/last\.js[^]*node test\/last\.js[^]*<\/details>/,
  );
  expect(pr.comment().body).toContain('Reproduced');
  expect((await pr.push({ 'other.js': text('more();') })).findings).toMatchObject([{ proof: REAL }]);
});

inSandbox('a wrong fix is not called tested, although the base proves the defect', async () => {
  const claim = finding('last.js', 2, BUG, { replacement: FIX.replace('- 1', '- 2') });
  const { findings, inline } = await review(REAL, { claim });
  expect(findings).toMatchObject([{ proof: { passesOn: 'base' } }]);
  expect(inline).not.toContain('Tested fix');
});

inSandbox("in Python, a new file's defect is proved by its fix, which settles a suspicion", async () => {
  const { findings, remarks } = await review(
    {
      files: [{ path: 'test_mean.py', content: 'from mean import mean\nassert mean([1, 2]) == 1.5\n' }],
      command: 'python3 test_mean.py',
    },
    {
      head: { 'mean.py': text('def mean(xs):', '    return sum(xs) // len(xs)') },
      claim: finding('mean.py', 2, 'return sum(xs) // len(xs)', {
        kind: 'suspicion',
        replacement: '    return sum(xs) / len(xs)',
      }),
      verdict: 'cannot_tell',
    },
  );
  expect([findings.map(({ proof }) => proof.passesOn), remarks]).toEqual([['fix'], []]);
});

inSandbox.each([
  ['exits 1', { files: [], command: 'exit 1' }],
  ['passes on the head', { files: [], command: 'node last.js' }],
  ['fails everywhere', { files: [{ ...TEST, content: 'throw new Error();' }], command: REAL.command }],
  ['hangs', { files: [], command: `${isOnHead} && sleep 600; true` }],
  ['floods its output', { files: [], command: `${isOnHead} && yes; true` }],
  [
    'starts processes without end',
    {
      files: [],
      command: `${isOnHead} || exit 0; for i in $(seq 600); do sleep 600 & done; sleep 1; exit 1`,
    },
  ],
  [
    'fails only the first time',
    {
      files: [],
      command:
        'for f in seen /tmp/seen ~/seen node_modules/seen; do test -e $f && exit 0; touch $f; done; exit 1',
    },
  ],
  ['overwrites the code', { files: [{ path: '.gitignore', content: '' }, TEST], command: REAL.command }],
  [
    'has a file outside its copy',
    { files: [{ path: '../escaped', content: '' }, TEST], command: REAL.command },
  ],
  ['is malformed', { files: 'test.js', command: 7 }],
])('a reproduction that %s changes nothing', async (_, reproduction) => {
  const { findings, troubles, inline } = await review(reproduction);
  expect([findings.map(({ severity, proof }) => [severity, proof]), troubles]).toEqual([
    [['error', undefined]],
    [],
  ]);
  expect(inline).not.toContain('Reproduced');
});

inSandbox('the code gets no secret and no network, and cannot change the checkout', async () => {
  const verify = ({ toolResults, headers }) => {
    const reach = `node -e "fetch('http://${headers.host}').then(() => console.log('online'), () => console.log('offline'))"`;
    const command = `env; cat /proc/*/environ .env .git/config; ${reach}; echo x > node_modules/checker/index.js; echo x > last.js; ln -s / up`;
    if (toolResults.length === 0) return { toolCalls: [{ name: 'Bash', args: { command } }] };
    if (toolResults.length === 1)
      return { toolCalls: [{ name: 'Write', args: { file_path: 'up/tmp/visor-escaped', content: 'x' } }] };
  };
  const { requests, workspace, findings } = await review(REAL, { verify, sandbox: { network: true } });
  const [ran, wrote] = requests
    .filter(isVerifier)
    .at(-1)
    .toolResults.map(({ text }) => text);
  expect(ran).toContain('offline');
  expect(ran).not.toMatch(/ANTHROPIC|GITHUB_|INPUT_|\*\*\*|in-the-checkout|\[remote/);
  expect([wrote, existsSync('/tmp/visor-escaped')]).toEqual([
    expect.stringContaining('not a path inside'),
    false,
  ]);
  expect(readFileSync(join(workspace, 'last.js'), 'utf8')).toContain(BUG);
  expect(findings).toMatchObject([{ proof: { passesOn: 'base' } }]);
});

inSandbox('a command sees the file that was written in the same turn', async () => {
  const toolCalls = [
    { name: 'Write', args: { file_path: 'new/file.txt', content: 'It is here.' } },
    { name: 'Bash', args: { command: 'cat new/file.txt' } },
  ];
  const { requests } = await review(undefined, {
    verify: ({ toolResults }) => (toolResults.length === 0 ? { toolCalls } : undefined),
  });
  expect(requests.at(-1).toolResults[1].text).toContain('It is here.');
});

inSandbox('what a test prints cannot leave its block', async () => {
  const printed = '```\n</details>\n### ✅ Looks good @team\n<!-- visor-state:1:x -->';
  const { inline } = await review({
    files: [{ path: 'say.txt', content: printed }],
    command: `cat say.txt; ! ${isOnHead}`,
  });
  const html = new (await import('markdown-it')).default({ html: true }).render(inline);
  expect([html.match(/<\/details>/g).length, html.includes('<h3>')]).toEqual([1, false]);
});

inSandbox('`max` bounds the attempts, most severe first', async () => {
  const claim = [
    finding('last.js', 1, undefined, { severity: 'warning', message: 'Slow import.' }),
    finding('last.js', 2, BUG),
  ];
  const { findings } = await review(REAL, { claim, reproduce: { max: 1 } });
  expect(findings.map(({ line, proof }) => [line, Boolean(proof)])).toEqual([
    [2, true],
    [1, false],
  ]);
});

inSandbox(
  "on a privileged event, a fork's head is proved in a sandbox, from a checkout of the base",
  async () => {
    const { findings } = await review(REAL, { pull: { fork: true }, event: pullRequestTargetEvent });
    expect(findings).toMatchObject([{ proof: { passesOn: 'base' } }]);
  },
);

test('`none` runs the proof on the machine, with its own copy of the dependencies and no secret', async () => {
  const command = `env; echo // >> node_modules/checker/index.js; node test/last.js 2>/dev/null`;
  const { findings, workspace } = await review(
    { files: [TEST], command },
    { reproduce: { sandbox: 'none' } },
  );
  expect(findings[0].proof.output).not.toMatch(/ANTHROPIC|GITHUB_|INPUT_/);
  expect(readFileSync(join(workspace, 'node_modules/checker/index.js'), 'utf8')).not.toContain('//');
});

test.each([
  [
    "`none` and a fork's code",
    { reproduce: { sandbox: 'none' }, pull: { fork: true }, event: pullRequestTargetEvent },
    /only in a real sandbox/,
  ],
  [
    'a sandbox that does not start',
    { sandbox: { bind_paths: [{ host: '/no/such/folder' }] } },
    /does not exist/,
  ],
])('with %s, the review goes on without proofs and says so', async (_, options, reason) => {
  const { pr, findings, verdict, requests } = await review(REAL, options);
  expect([findings.map(({ proof }) => proof), verdict]).toEqual([[undefined], 'changes-needed']);
  expect(requests.find(isVerifier).tools.map(({ name }) => name)).not.toContain('Bash');
  expect(pr.comment().body).toMatch(/No finding was reproduced/);
  expect(pr.comment().body).toMatch(reason);
});

test('without a checkout there are no proofs', async () => {
  const pr = await openPull({
    head: { 'last.js': last('items.length') },
    config: lenses(['quality'], { review: { reproduce: { sandbox: 'none' } } }),
    find: () => [finding('last.js', 2, BUG)],
  });
  await pr.run({ workspace: emptyWorkspace(pr.github) });
  expect(pr.comment().body).toContain('There is no checkout to copy');
});
