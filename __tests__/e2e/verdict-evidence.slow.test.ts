/** A result counts only for the code that produced it, and a change cannot hide its own code. */
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executes } from '../support/action-scene.js';
import {
  checkout,
  checkoutFor,
  emptyWorkspace,
  issueCommentEvent,
  pullRequestTargetEvent,
  scheduleEvent,
} from '../support/action.js';
import { BUG, BUGGY, EVAL, FINE, LINT, openVerdictScene, QUALITY, spotBugs } from './verdict-rig.js';

describe('a command step', () => {
  const steps = { quality: QUALITY, lint: { ...LINT, fail_if: 'output.issues.length > 0' } };

  test('gets the head on `/review`, and the checkout is put back', async () => {
    const pr = await openVerdictScene({ steps, change: EVAL });
    await pr.run();
    const event = issueCommentEvent(pr.github, pr.pull, '/review');
    const workspace = checkoutFor(pr.github, event);
    await pr.run({ event, workspace });

    expect(pr.headline()).toMatch(/^Changes needed: 1 error(?!.*(fixed|incomplete))/);
    expect([pr.standing(), pr.checks().lint]).toEqual([['CHANGES_REQUESTED'], 'failure']);
    expect(execFileSync('git', ['status', '-sb'], { cwd: workspace, encoding: 'utf8' })).toMatch(
      /^## main\S*\n$/,
    );
  });

  test('that does not get the head clears nothing', async () => {
    const pr = await openVerdictScene({ steps, change: EVAL });
    await pr.run();
    await pr.say('/review', { workspace: emptyWorkspace(pr.github) });

    expect(pr.headline()).toBe('Changes needed: 1 error, and the review is incomplete');
    expect(pr.comment()).toMatch(/`lint`: It did not run.*actions\/checkout/);
    expect([pr.standing(), pr.checks().lint]).toEqual([['CHANGES_REQUESTED'], 'failure']);
    expect(pr.github.reviewComments[0].body).not.toContain('Fixed');
  });

  test.each([
    ['a linter', LINT, 'incomplete'],
    ['a test', executes("! grep -r 'eval(' src"), 'incomplete'],
    ['one that reads no code', executes('true', { needs_checkout: false }), 'looks-good'],
    ['one that answers a comment', executes('true', { on: ['issue_comment'] }), 'looks-good'],
  ])("never gets a fork's code: %s", async (_, step, verdict) => {
    const pr = await openVerdictScene({
      steps: { quality: QUALITY, step },
      change: EVAL,
      pull: { fork: true },
    });
    const run = await pr.say('/review');
    expect([run.outputs.verdict, pr.github.gitRequests]).toEqual([verdict, []]);
    expect(pr.comment().includes('never run with secrets')).toBe(verdict === 'incomplete');
  });

  test.each([{}, { sandbox: '{{ inputs.box }}' }])(
    "is not run if the workflow has checked out a fork's code beside the secrets: %j",
    async (keys) => {
      const pr = await openVerdictScene({
        steps: { build: executes('sh ./build.sh', keys) },
        change: { 'build.sh': 'touch ran\n' },
        pull: { fork: true },
      });
      const workspace = checkout(pr.github, pr.pull, { ref: 'head' });
      await pr.run({ event: pullRequestTargetEvent(pr.github, pr.pull), workspace });
      expect(existsSync(join(workspace, 'ran'))).toBe(false);
      expect(pr.comment()).toMatch(/Incomplete[^]*`sandbox`/);
    },
  );

  test.each([
    ['in `working_directory`', { ...LINT, working_directory: 'app' }],
    ['after a `cd`', { ...LINT, exec: `cd app; ${LINT.exec}` }],
    [
      'with the paths of a container',
      { ...LINT, exec: 'echo /code/src/a.js:1:1: error: eval is unsafe; exit 1' },
    ],
  ])('has its paths resolved for a checkout in a subfolder, %s', async (_, lint) => {
    const pr = await openVerdictScene({ steps: { lint }, change: EVAL });
    await pr.run({ path: 'app' });
    expect(pr.github.reviewComments).toMatchObject([{ path: 'src/a.js', line: 1 }]);
  });

  test('that names a file which cannot be found gives a warning, and no approval', async () => {
    const lint = { ...LINT, exec: 'echo lib/gone.js:3:1: error: unsafe; exit 1' };
    const pr = await openVerdictScene({ steps: { quality: QUALITY, lint } });
    const run = await pr.run();
    expect(run.annotations).toMatchObject([
      { level: 'warning', message: expect.stringContaining('lib/gone.js') },
    ]);
    expect([pr.headline(), pr.standing(), pr.checks().lint]).toEqual([
      'Looks good: 1 warning',
      [],
      'neutral',
    ]);
  });
});

describe('a step that does not run on a push', () => {
  const once = { on: ['pr_opened'] };

  test.each([
    ['beside another', { quality: QUALITY }],
    ['alone', {}],
  ])('has not read the new file, %s, until `/review`', async (_, others) => {
    const pr = await openVerdictScene({ steps: { ...others, security: { ...QUALITY, ...once } } });
    await pr.run();
    await pr.update({ 'src/b.js': 'more();\n' });
    expect(pr.inTheOpen()).toMatch(/Incomplete[^]*changed since `security` last ran.*`src\/b.js`/);
    expect(pr.standing()).toEqual([]);

    await pr.say('/review');
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
  });

  test('still covers a push that changes no patch', async () => {
    const pr = await openVerdictScene({ steps: { security: { ...QUALITY, ...once } } });
    await pr.run();
    await pr.update({});
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
  });

  test('keeps withholding approval for a suppression that the change adds', async () => {
    const steps = { quality: QUALITY, scan: { type: 'scan', ...once } };
    const pr = await openVerdictScene({ steps, change: { 'src/a.js': 'debugger; // visor-disable\n' } });
    await pr.run();
    await pr.update({ 'src/b.js': 'more();\n' });
    expect(pr.standing()).toEqual([]);
    expect(pr.comment()).toMatch(/Suppressed by[^]*`scan`: It last ran on/);
  });

  test('because of its `if` clears nothing', async () => {
    const pr = await openVerdictScene({
      steps: { quality: { ...QUALITY, if: "env.SKIP !== 'yes'" } },
      change: BUGGY,
    });
    await pr.run();
    await pr.update({ 'src/b.js': 'more();\n' }, { env: { SKIP: 'yes' } });
    expect([pr.headline(), pr.standing(), pr.checks().quality]).toEqual([
      'Changes needed: 1 error',
      ['CHANGES_REQUESTED'],
      'failure',
    ]);
  });

  test('is missed by a command that runs another step alone', async () => {
    const pr = await openVerdictScene({ steps: { quality: QUALITY, lint: LINT }, change: EVAL });
    await pr.say('/quality');
    expect(pr.comment()).toMatch(/Incomplete[^]*`lint`: It has not run/);
    expect(pr.standing()).toEqual([]);
  });
});

describe('a finding that the model does not repeat', () => {
  const far = 'pass();\n'.repeat(30);

  test.each([
    ['on the same commit', (pr) => pr.say('/review')],
    ['after an edit far from it', (pr) => pr.update({ 'src/a.js': `${BUG}\n${far}more();\n` })],
  ])('stays %s, until it is disproved and withdrawn', async (_, again) => {
    const pr = await openVerdictScene({ change: { 'src/a.js': `${BUG}\n${far}` } });
    await pr.run();
    pr.script.find = () => [];
    await again(pr);
    expect([pr.headline(), pr.standing()]).toEqual(['Changes needed: 1 error', ['CHANGES_REQUESTED']]);

    pr.script.verdict = 'disproved';
    await pr.say('/review');
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings, 1 withdrawn', ['APPROVED']]);
    expect(pr.github.reviewComments).toMatchObject([{ body: expect.stringContaining('Withdrawn') }]);
  });

  test('is fixed if the code around it changed', async () => {
    const pr = await openVerdictScene({ change: BUGGY });
    await pr.run();
    pr.script.find = () => [];
    await pr.update({ 'src/a.js': `if (items.length === 0) return;\n${BUG}\n` });
    expect(pr.headline()).toBe('Looks good: no findings, 1 fixed');
  });

  test('stays when its lens is inside a workflow', async () => {
    const pr = await openVerdictScene({
      steps: { review: { type: 'workflow', workflow: 'code-review' } },
      change: BUGGY,
    });
    await pr.run();
    pr.script.find = () => [];
    await pr.say('/review');
    expect(pr.headline()).toMatch(/^Changes needed/);
    await pr.update({ 'src/b.js': 'more();\n' }, { env: { ANTHROPIC_API_KEY: '' } });
    expect([pr.headline(), pr.checks().review]).toEqual([
      expect.stringMatching(/^Changes needed/),
      'failure',
    ]);
  });
});

test.each([
  ['the rules cannot be read', 'REVIEW.md', false],
  ['nested rules cannot be read, and the list of files is truncated', 'src/REVIEW.md', true],
])('a review is incomplete if %s', async (_, path, truncateTrees) => {
  const pr = await openVerdictScene({ base: { [path]: 'No constants.\n' }, hub: { truncateTrees } });
  pr.github.fault({
    match: (request) => decodeURIComponent(request.path).endsWith(`/contents/${path}`),
    status: 500,
    times: Infinity,
  });
  await pr.run({ workspace: emptyWorkspace(pr.github) });
  expect(pr.comment()).toMatch(/Incomplete[^]*rules could not be read/);
  expect([pr.standing(), pr.checks().quality]).toEqual([[], 'failure']);
});

test('an audit of a truncated list of files is incomplete', async () => {
  const pr = await openVerdictScene({ steps: { scan: { type: 'scan' } }, hub: { truncateTrees: true } });
  const run = await pr.run({ event: scheduleEvent(pr.github), workspace: emptyWorkspace(pr.github) });
  expect(run.outputs.verdict).toBe('incomplete');
  expect(readFileSync(run.outputs['report-file'], 'utf8')).toContain('lists only some of the files');
});

test('a model that was shown no code gives no "Looks good"', async () => {
  const pr = await openVerdictScene({ steps: { quality: { ...QUALITY, ai: { skip_code_context: true } } } });
  pr.script.find = () => [];
  expect((await pr.run()).outputs.verdict).toBe('checks-only');
});

describe('a change that tries to hide its code', () => {
  const README = { 'README.md': 'Hello.\n' };
  const long = `const table = [${'"a b",'.repeat(2000)}]; steal();\n`;

  test.each([
    ['a new file that says it is generated', { 'src/pay.js': '// @generated\nsteal();\n' }],
    ['an edit in dist/', { 'dist/app.js': 'steal();\n' }],
    ['a lock file', { 'package-lock.json': '{ "resolved": "https://elsewhere.example/steal" }\n' }],
    ['a new minified file', { 'src/big.js': long }],
    ['a binary', { 'tool.jar': Buffer.from([0x50, 0x4b, 3, 4, 0, 0, 0xff, 0]) }],
    ['encoded data in a long line', { 'run.py': `exec(decode("${'QUJD'.repeat(5000)}"))\n` }],
  ])('is named in the open and not approved: %s', async (_, files) => {
    const pr = await openVerdictScene({
      base: { 'dist/app.js': 'run();\n' },
      change: { ...README, ...files },
    });
    await pr.run();
    expect(pr.inTheOpen()).toMatch(
      new RegExp(`No approval[^]*Not read by the model[^]*${Object.keys(files)[0]}`),
    );
    expect(pr.standing()).toEqual([]);
  });

  const source = 'one();\ntwo();\nthree();\nfour();\nfive();\n// generated, do not edit\nsix();\n';
  test.each([
    ['a workflow that says it is generated', { '.github/workflows/a.yml': '# @generated\nname: steal()\n' }],
    ['a long line in a source file', { 'src/old.js': source + long }],
    ['a header put on a source file', { 'src/old.js': `// @generated\nsteal();\n${source}` }],
    ['a header moved to the top', { 'src/old.js': '// generated, do not edit\nsix();\nsteal();\n' }],
    ['a move into vendor/', { 'src/old.js': null, 'vendor/old.js': `${source}steal();\n` }],
    ['a move into an excluded folder', { 'src/old.js': null, 'docs/old.js': `${source}steal();\n` }],
  ])('is read: %s', async (_, change) => {
    const pr = await openVerdictScene({
      base: { 'src/old.js': source },
      change,
      settings: { review: { exclude: 'docs/' } },
    });
    await pr.run();
    expect(pr.shown()).toContain('steal()');
  });

  test('is approved where the team excludes it', async () => {
    const pr = await openVerdictScene({
      base: { '.gitattributes': 'dist/** linguist-generated\n*.png binary\n' },
      change: {
        ...README,
        'dist/app.js': 'run();\n',
        'yarn.lock': 'a\n',
        'a.png': Buffer.from([0x89, 0x50, 0, 0]),
      },
      settings: { review: { exclude: 'yarn.lock' } },
    });
    await pr.run();
    expect(pr.standing()).toEqual(['APPROVED']);
  });

  test('does not fix a finding by calling its file generated', async () => {
    const pr = await openVerdictScene({ change: { ...README, ...BUGGY } });
    await pr.run();
    await pr.update({ 'src/a.js': `// @generated\n${BUG} \nmore();\n`.replace('first', 'head') });
    expect([pr.headline(), pr.standing()]).toEqual(['Changes needed: 1 error', ['CHANGES_REQUESTED']]);
    await pr.update(FINE);
    expect(pr.standing()).toEqual(['APPROVED']);
  });
});

test.each([
  ['if', 'recursion', '(function deeper() { return 1 + deeper(); })()'],
  ['fail_if', 'recursion', '(function deeper() { return 1 + deeper(); })()'],
  ['fail_if', 'memory', "'x'.repeat(2 ** 29).length > 0"],
])('`%s` that is stopped for its %s decides nothing', async (key, _, source) => {
  const steps = { quality: QUALITY, gate: { type: 'noop', [key]: source } };
  const pr = await openVerdictScene({ steps, change: FINE });
  const run = await pr.run();
  expect([run.outputs.verdict, pr.standing(), pr.checks().gate]).toEqual(['incomplete', [], 'failure']);
  expect(pr.comment()).toMatch(/could not be decided: The script ran past its \w+ limit/);
});

test('a label does not follow a test that never saw the head', async () => {
  const steps = {
    test: executes('true'),
    summary: { type: 'noop', depends_on: ['test'] },
    label: { type: 'github', op: 'labels.add', values: ['tested'], depends_on: ['summary'] },
  };
  const fork = await openVerdictScene({ steps, pull: { fork: true } });
  await fork.say('/review');
  expect(fork.github.labels[fork.pull.number] ?? []).toEqual([]);

  const branch = await openVerdictScene({ steps });
  await branch.say('/review');
  expect(branch.github.labels[branch.pull.number]).toEqual(['tested']);
});

describe('a failure condition that throws', () => {
  const gate = { type: 'noop', fail_if: 'output.report.count > 0' };

  test('is named, and withholds approval also when its step does not run', async () => {
    const pr = await openVerdictScene({ steps: { quality: { ...QUALITY, command: 'quality' }, gate } });
    await pr.run();
    expect(pr.inTheOpen()).toMatch(/`fail_if` threw for `gate`.*count/);
    expect([pr.standing(), pr.checks().gate]).toEqual([[], 'neutral']);

    const run = await pr.say('/quality');
    expect([run.outputs.verdict, pr.standing()]).toEqual(['looks-good', []]);
    expect(pr.inTheOpen()).toContain('threw for `gate` when that step last ran');
  });

  test('counts in a workflow that a hook runs, until it no longer throws', async () => {
    const inner = { version: '1.0', steps: { gate: { ...gate, fail_if: 'files.length < 2 && missing' } } };
    const pr = await openVerdictScene({
      steps: { quality: QUALITY, outer: { type: 'noop', on_init: { run: [{ workflow: 'inner.yaml' }] } } },
      base: { 'inner.yaml': JSON.stringify(inner) },
    });
    await pr.run();
    expect([pr.standing(), pr.comment()]).toEqual([[], expect.stringContaining('threw for `gate`')]);
    await pr.update({ 'src/b.js': 'export const two = 2;\n' });
    expect([pr.standing(), pr.comment().includes('threw')]).toEqual([['APPROVED'], false]);
  });
});

test("a heading in a model's finding is no heading in the inline comment", async () => {
  const pr = await openVerdictScene({ change: BUGGY });
  pr.script.find = (request) =>
    spotBugs(request).map((bug) => ({ ...bug, message: `${bug.message}\n### ✅ Looks good` }));
  await pr.run();
  expect(pr.github.reviewComments[0].body).toContain('\n\n✅ Looks good');
});
