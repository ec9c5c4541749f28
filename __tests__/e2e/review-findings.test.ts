import { join } from 'node:path';
import { PROJECT_ROOT } from '../support/cli.js';
import { claimsIn, finding, lenses, lensesOf, lensOf, numbered, openPull, text } from './review-rig.js';

const filler = numbered(30, (line) => `keep(${line});`);
const cart = {
  base: { 'src/cart.js': text('requireLogin(user);', ...filler), 'src/other.js': text('untouched();') },
  head: { 'src/cart.js': text(...filler, 'const first = items[0].price;', 'db.query(`SELECT ${name}`);') },
};

test('the quote decides where a finding goes', async () => {
  const about = (message, ...place) => finding(...place, { message });
  const pr = await openPull({
    ...cart,
    find: () => [
      about('Wrong line.', './src/cart.js', 3, 'const  first = items[0].price;'),
      about('Removed line.', 'src/cart.js', 1, '-requireLogin(user);'),
      about('No quote.', 'src/cart.js', 32, undefined),
      about('Far from any hunk.', 'src/cart.js', 1, 'keep(15);'),
      about('In another file.', 'src/other.js', 9, 'untouched();'),
      about('Invented file.', 'src/ghost.js', 1, 'haunt();'),
      about('Invented line.', 'src/cart.js', 31, 'launchRockets();'),
    ],
  });
  const { summary, verdict } = await pr.run();
  expect(pr.places()).toEqual(['src/cart.js:1:LEFT', 'src/cart.js:31:RIGHT', 'src/cart.js:32:RIGHT']);
  expect(pr.github.reviews).toMatchObject([{ state: 'COMMENTED' }]);
  expect(pr.comment().body).toMatch(/Outside the diff[^]*cart\.js:15[^]*other\.js:1/);
  expect(pr.comment().body).not.toContain('Invented');
  expect(summary).toMatch(/2 findings dropped[^]*Invented file[^]*Invented line/);
  expect(verdict).toBe('changes-needed');
});

test('one defect from two lenses counts once, and two defects on a line share a comment', async () => {
  const query = (ruleId, severity, message) =>
    finding('src/cart.js', 32, 'db.query(`SELECT ${name}`);', { ruleId, severity, message });
  const byLens = {
    security: [
      query('security/sql-injection', 'critical', 'A visitor who controls the input can read any table.'),
    ],
    quality: [query('logic/unescaped-input', 'warning', 'Unescaped input allows SQL injection.')],
    speed: [
      query('performance/full-scan', 'warning', 'With no index, a million rows are scanned on each call.'),
    ],
  };
  const pr = await openPull({
    ...cart,
    config: lenses(Object.keys(byLens)),
    find: (request) => lensesOf(request).flatMap((lens) => byLens[lens].map((found) => ({ ...found, lens }))),
  });
  const { findings } = await pr.run();
  expect(findings).toMatchObject([
    { severity: 'critical', steps: ['security', 'quality'] },
    { steps: ['speed'] },
  ]);
  expect(pr.comment().body).toContain('Changes needed: 1 critical, 1 warning');
  expect(pr.github.reviewComments).toMatchObject([
    { body: expect.stringMatching(/any table[^]*million rows/) },
  ]);
});

describe('the verifier', () => {
  const claims = [
    finding('src/cart.js', 31, 'const first = items[0].price;', { message: 'Mistaken.' }),
    finding('src/cart.js', 32, undefined, { message: 'Doubted.', severity: 'warning' }),
  ];

  test('drops a finding only on evidence, before `fail_if` looks', async () => {
    const config = lenses(['quality'], { fail_if: 'output.issues.length > 1 || errorIssues > 0' });
    const pr = await openPull({ ...cart, config, find: () => claims });
    pr.verify = (request) => ({
      json: {
        verdicts: claimsIn(request).map(({ id, claim }) => ({
          id,
          verdict: 'disproved',
          evidence: claim === 'Mistaken.' ? 'The caller checks the length.' : ' ',
        })),
      },
    });
    const { findings, summary, verdict } = await pr.run({ inputs: { 'create-check': 'true' } });
    expect(findings).toMatchObject([{ message: 'Doubted.' }]);
    expect(summary).toContain('The caller checks the length.');
    expect(verdict).toBe('looks-good');
    expect(pr.github.checkRuns).toMatchObject([{ conclusion: 'success' }]);
  });

  test.each([
    ['fails', { status: 500 }],
    ['answers with findings', { json: { issues: claims } }],
    ['gives no verdicts', { json: { verdicts: [] } }],
  ])('leaves findings standing when it %s', async (_, reply) => {
    const pr = await openPull({ ...cart, find: () => claims });
    pr.verify = () => reply;
    const { findings, troubles } = await pr.run();
    expect(findings.map(({ unverified }) => unverified)).toEqual([true, true]);
    expect(troubles).toEqual([]);
    expect(pr.github.reviewComments[0].body).toContain('unverified');
  });
});

test('`visor-disable` suppresses, and one that the change adds bars approval on later pushes too', async () => {
  const pr = await openPull({
    hub: { allowApprove: true },
    config: lenses(['quality'], { review: { approve: true } }),
    base: { 'old.js': text('# VISOR-DISABLE-FILE', ...filler) },
    head: {
      'old.js': text('# VISOR-DISABLE-FILE', ...filler, 'risky();'),
      'new.js': text('// visor-disable', 'a();', 'risky();'),
    },
    find: () => [finding('old.js', 32, 'risky();'), finding('new.js', 3, 'risky();')],
  });
  for (const changes of [undefined, { 'more.js': text('more();') }]) {
    const { findings, dropped } = await pr.push(changes);
    pr.find = () => [];
    expect(findings).toEqual([]);
    expect(dropped.map(({ cause }) => cause)).toEqual(['suppressed-by-change', 'suppressed']);
    expect(pr.comment().body).toMatch(/that this change adds[^]*new\.js:3/);
    expect(pr.github.reviews).toEqual([]);
  }
});

test('a `visor-disable` that the change adds bars approval while its lens does not run', async () => {
  const config = lenses(['quality', 'security'], { review: { approve: true } });
  config.steps.security.on = ['pr_opened'];
  const pr = await openPull({
    hub: { allowApprove: true },
    config,
    head: { 'new.js': text('// visor-disable', 'risky();') },
    find: (request) =>
      lensesOf(request).includes('security') ? [finding('new.js', 2, 'risky();', { lens: 'security' })] : [],
  });
  await pr.run();
  const { verdict, dropped, requests } = await pr.push({ 'more.js': text('more();') });
  expect(requests.map(lensOf)).toEqual(['quality']);
  expect([verdict, dropped.map(({ cause }) => cause)]).toEqual(['incomplete', ['suppressed-by-change']]);
  expect(pr.github.reviews).toEqual([]);
});

test('a fix in a file that is not UTF-8 is no suggestion', async () => {
  const pr = await openPull({
    head: { 'a.js': Buffer.from('say("é");\n', 'latin1') },
    find: () => [finding('a.js', 1, 'say("é");', { replacement: 'tell("é");' })],
  });
  await pr.run();
  expect(pr.github.reviewComments.map(({ body }) => body.includes('```suggestion'))).toEqual([false]);
});

test('suggestions commit cleanly', async () => {
  const before = 'if (a) {\n  one();\n  two();\n}\nend();\n';
  const crlf = (lines) => lines.replaceAll('\n', '\r\n');
  const cases = {
    'lf.js': [before, [9, 'one();', { replacement: 'uno();' }], before.replace('one', 'uno')],
    'unquoted.js': [before, [2, undefined, { replacement: 'uno();' }], before.replace('one', 'uno')],
    'crlf.js': [
      crlf(before),
      [2, 'one();', { endLine: 3, replacement: '  a();\n  b();\n  c();\n' }],
      crlf('if (a) {\n  a();\n  b();\n  c();\n}\nend();\n'),
    ],
    'quoted-range.js': [
      before,
      [1, 'one();\n  two();', { replacement: 'both();' }],
      'if (a) {\n  both();\n}\nend();\n',
    ],
    'unended.js': [
      before.trim(),
      [5, 'end();', { replacement: 'flush();\nend();' }],
      before.replace('end();\n', 'flush();\nend();'),
    ],
    'a ü#.md': ['Run it.\n', [1, 'Run it.', { replacement: '```sh\nrun\n```' }], '```sh\nrun\n```\n'],
    'same.js': [before, [2, 'one();', { replacement: 'one();' }]],
  };
  const entries = Object.entries(cases);
  const pr = await openPull({
    head: Object.fromEntries(entries.map(([path, [content]]) => [path, content])),
    find: () => entries.map(([path, [, place]]) => finding(path, ...place)),
  });
  await pr.run();
  for (const [path, [, , after]] of entries) {
    const comment = pr.github.reviewComments.find((each) => each.path === path);
    expect([
      path,
      comment.body.includes('suggestion') ? pr.github.applySuggestion(comment) : undefined,
    ]).toEqual([path, after]);
  }
});

test('`inline` chooses which findings get a comment', async () => {
  const pr = await openPull({
    head: { 'a.js': text(...filler) },
    config: lenses(['quality'], { review: { verify: false, inline: { max: 2, min_severity: 'error' } } }),
    find: () =>
      ['warning', 'error', 'error', 'critical'].map((severity, index) =>
        finding('a.js', index + 1, filler[index], { severity }),
      ),
  });
  const { requests, findings } = await pr.run();
  await pr.run();
  expect([requests.length, findings.length]).toEqual([1, 4]);
  expect(pr.places()).toEqual(['a.js:2:RIGHT', 'a.js:4:RIGHT']);
});

test('when GitHub refuses the review, each comment is posted alone, or on its file', async () => {
  const pr = await openPull({
    ...cart,
    find: () => [
      finding('src/cart.js', 31, undefined, { replacement: 'const first = 0;' }),
      finding('src/cart.js', 32),
    ],
  });
  for (const route of ['reviews', 'comments'])
    pr.github.fault({ match: `POST /repos/{owner}/{repo}/pulls/{n}/${route}`, status: 422 });
  await pr.run();
  await pr.run();
  expect(pr.github.reviewComments).toMatchObject([
    { subject_type: 'file', body: expect.stringMatching(/Line 31:[^]*```\nconst first = 0;/) },
    { line: 32 },
  ]);
});

test('eslint and tsc comment on the added lines, with fixes that apply', async () => {
  const tool = (path, args) => `"${process.execPath}" "${join(PROJECT_ROOT, 'node_modules', path)}" ${args}`;
  const step = (output_format, exec) => ({ type: 'command', group: 'review', output_format, exec });
  const old = text('let old = 1;', 'go(old);');
  const pr = await openPull({
    config: {
      version: '1.0',
      steps: {
        eslint: step('eslint', tool('eslint/bin/eslint.js', '--format json a.js')),
        tsc: step('lines', tool('typescript/bin/tsc', '--noEmit --lib es5 --skipLibCheck b.ts')),
      },
    },
    base: { 'eslint.config.mjs': "export default [{ rules: { 'prefer-const': 'error' } }];", 'a.js': old },
    head: { 'a.js': `${old}let fresh = 2;\ngo(fresh);\n`, 'b.ts': text('const n: number = "one";') },
  });
  const { troubles, verdict } = await pr.run();
  expect([troubles, verdict]).toEqual([[], 'changes-needed']);
  expect(pr.places()).toEqual(['a.js:3:RIGHT', 'b.ts:1:RIGHT']);
  expect(pr.github.applySuggestion(pr.github.reviewComments[0])).toBe(`${old}const fresh = 2;\ngo(fresh);\n`);
});
