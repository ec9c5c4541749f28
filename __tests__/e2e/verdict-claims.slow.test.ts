/** What the reader and the verifier say must not lift a block or earn an approval by accident. */
import { claimsIn, finding, isVerifier, lenses, numbered, openPull, pathsIn, text } from './review-rig.js';

const LINE = 'save(items[0]);';
const serious = (more) => finding('a.js', 2, LINE, { kind: 'defect', ...more });
const mild = (more) =>
  serious({ severity: 'warning', ruleId: 'style/name', message: 'The name says little.', ...more });
const answering =
  (...verdicts) =>
  (request) => ({
    json: {
      verdicts: claimsIn(request).flatMap(({ id }) =>
        verdicts.map((verdict) => ({ id, evidence: 'a.js:2', verdict: 'stands', ...verdict })),
      ),
    },
  });
const undecided = answering({ verdict: 'cannot_tell' });

async function open({ claims = [], verify, settings, ...options }) {
  const pr = await openPull({
    base: { 'a.js': text('old();') },
    head: { 'a.js': text('old();', LINE) },
    hub: { allowApprove: true },
    config: lenses(['quality'], { review: { approve: true }, ...settings }),
    find: () => claims,
    ...options,
  });
  if (verify) pr.verify = verify;
  return pr;
}
const isApproved = ({ github }) => github.reviews.some(({ state }) => state === 'APPROVED');

test.each([
  ['cannot tell, and lowers the severity', serious(), [{ verdict: 'cannot_tell', severity: 'warning' }]],
  [
    'cannot tell, and calls the defect old',
    serious({ line: 1, quote: 'old();' }),
    [{ verdict: 'cannot_tell', predatesChange: true }],
  ],
  ['gives two verdicts for one id', serious(), [{ verdict: 'disproved' }, {}]],
  ['counts from 0', serious(), [{ id: 0 }, { verdict: 'disproved' }]],
])('a defect still blocks when the verifier %s', async (_, claim, verdicts) => {
  const pr = await open({ claims: [claim], verify: answering(...verdicts) });
  expect((await pr.run()).verdict).toBe('changes-needed');
});

describe('an open error on unchanged code', () => {
  test('does not give way to a warning on its line', async () => {
    const pr = await open({ claims: [serious()] });
    await pr.run();
    pr.find = () => [mild()];
    expect(await pr.command('/review')).toMatchObject({
      verdict: 'changes-needed',
      findings: [{ message: serious().message }],
    });
  });

  test('is shown to the verifier when another claim takes its place', async () => {
    const pr = await open({ claims: [serious()] });
    await pr.run();
    pr.find = () => [mild({ severity: 'error' })];
    const { requests } = await pr.command('/review');
    expect(requests.find(isVerifier).text).toContain(serious().message);
  });
});

test('a carried warning does not hide a new error on its line', async () => {
  const pr = await open({ claims: [mild()] });
  await pr.run();
  pr.find = () => [serious()];
  expect(await pr.push({ 'b.js': text('items = [];') })).toMatchObject({
    sent: ['b.js'],
    verdict: 'changes-needed',
  });
});

test('a finding outside the diff is fixed only when the verifier agrees', async () => {
  const pr = await open({
    head: { 'b.js': text('one();') },
    claims: [serious({ line: 1, quote: 'old();' })],
  });
  await pr.run();
  pr.find = () => [];
  expect(await pr.push({ 'b.js': text('two();') })).toMatchObject({ verdict: 'changes-needed', fixed: [] });
  pr.verify = answering({ verdict: 'disproved' });
  expect(await pr.push({ 'b.js': text('three();') })).toMatchObject({ fixed: [{ file: 'a.js' }] });
});

describe('a serious suspicion withholds approval', () => {
  const suspicion = serious({ kind: 'suspicion' });

  test('beside a warning on its line', async () => {
    const pr = await open({ claims: [suspicion, mild()], verify: undecided });
    await pr.run();
    expect(isApproved(pr)).toBe(false);
  });

  test('under a `visor-disable` that the change adds', async () => {
    const head = { 'a.js': text('old();', LINE, '// visor-disable') };
    const pr = await open({ head, claims: [suspicion], verify: undecided });
    await pr.run();
    expect(isApproved(pr)).toBe(false);
  });

  test('among many old defects', async () => {
    const old = numbered(20, (line) => `old${line}();`);
    const pr = await open({
      base: { 'a.js': text('old();'), 'old.js': text(...old) },
      claims: [
        ...old.map((quote, index) =>
          finding('old.js', index + 1, quote, { kind: 'pre-existing', severity: 'critical' }),
        ),
        suspicion,
      ],
      verify: undecided,
    });
    await pr.run();
    expect(isApproved(pr)).toBe(false);
  });
});

describe('a file that is read over several runs keeps what its first part showed', () => {
  const lines = numbered(2500, (line) => `export const value${line} = compute(${line}, options);`);

  async function readInParts(claim) {
    const pr = await open({
      head: { 'big.js': text(...lines) },
      settings: { limits: { max_tokens: 40_000 }, review: { approve: true, verify: false } },
      find: (request) => (request.text.includes(`+${lines[9]}`) ? [claim] : []),
    });
    let last = await pr.run();
    expect(last.coverage.unreviewed).toHaveLength(1);
    for (let push = 0; last.coverage.unreviewed.length > 0 && push < 5; push++)
      last = await pr.push({ 'notes.txt': `${push}\n` });
    expect(last.coverage.unreviewed).toEqual([]);
    return { pr, ...last };
  }

  test('a suspicion', async () => {
    const { pr, remarks } = await readInParts(finding('big.js', 10, lines[9], { kind: 'suspicion' }));
    expect([remarks.length, isApproved(pr)]).toEqual([1, false]);
  });

  test('a finding in a file that the change does not touch', async () => {
    const { verdict, fixed } = await readInParts(finding('a.js', 1, 'old();', { kind: 'defect' }));
    expect([verdict, fixed]).toEqual(['changes-needed', []]);
  });
});

test('a notebook is read again when a cell starts to run', async () => {
  const notebook = (cell_type) => ({
    'run.ipynb': JSON.stringify({ cells: [{ cell_type, source: ['wipe(disk)'] }], nbformat: 4 }, null, 1),
  });
  const pr = await open({ head: notebook('markdown') });
  await pr.run();
  const { requests } = await pr.push(notebook('code'));
  expect(requests.flatMap(pathsIn)).toEqual(['run.ipynb']);
});
