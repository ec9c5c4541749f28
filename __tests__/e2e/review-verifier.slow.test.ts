import { claimsIn, finding, isVerifier, lenses, numbered, openPull, text } from './review-rig.js';

const filler = numbered(60, (line) => `keep(${line});`);
const change = {
  base: { 'a.js': text('start();', ...filler, 'old(items);'), 'lib.js': text('const LIMIT = 17;') },
  head: { 'a.js': text('begin();', ...filler, 'old(items);', 'save(items[0]);') },
  hub: { allowApprove: true },
  config: lenses(['quality'], { fail_if: 'output.issues.length > 0', review: { approve: true } }),
};
const added = (more) => finding('a.js', 63, 'save(items[0]);', more);
const unchanged = (more) => finding('a.js', 62, 'old(items);', more);
const answering = (verdict) => (request) => ({
  json: {
    verdicts: claimsIn(request).map(({ id }) => ({ id, evidence: 'a.js:63', verdict: 'stands', ...verdict })),
  },
});

async function review(claim, verify) {
  const pr = await openPull({ ...change, find: () => [claim] });
  pr.verify = verify;
  return { pr, ...(await pr.run()) };
}

test('the verifier sees the whole patch, what the reader looked up, and the fix', async () => {
  const pr = await openPull({
    ...change,
    find: ({ toolResults }) =>
      toolResults.length > 0
        ? [
            added({
              title: 'Empty list saved',
              suggestion: 'Check the length.',
              replacement: 'save(items[0] ?? none);',
            }),
          ]
        : { toolCalls: [{ name: 'Read', args: { file_path: 'lib.js' } }] },
  });
  const { requests, findings } = await pr.run();
  for (const part of ['+begin();', 'const LIMIT = 17;', 'Check the length.', 'save(items[0] ?? none);'])
    expect(requests.find(isVerifier).text).toContain(part);
  expect(findings).toMatchObject([{ title: 'Empty list saved' }]);
});

test('it corrects the wording and the severity, and rejects a fix', async () => {
  const { pr, findings } = await review(
    added({ title: 'Always throws', replacement: 'save();' }),
    answering({ message: 'An empty cart saves `undefined`.', severity: 'warning', fixIsWrong: true }),
  );
  expect(findings).toMatchObject([{ message: 'An empty cart saves `undefined`.', severity: 'warning' }]);
  expect(pr.github.reviewComments[0].body).not.toMatch(/```suggestion|Always throws/);
});

test('a correction without evidence changes nothing', async () => {
  const { findings } = await review(added(), answering({ evidence: ' ', severity: 'warning' }));
  expect(findings).toMatchObject([{ severity: 'error' }]);
});

test('a replacement that does not parse is not offered', async () => {
  const { pr } = await review(added({ replacement: 'save(items[0];' }), answering());
  expect(pr.github.reviewComments.map(({ body }) => body.includes('```suggestion'))).toEqual([false]);
});

test.each([
  ['a suspicion that is confirmed', added({ kind: 'suspicion' }), answering(), 'finding'],
  [
    'a suspicion that cannot be settled',
    added({ kind: 'suspicion' }),
    answering({ verdict: 'cannot_tell' }),
    'unconfirmed',
  ],
  ['a suspicion, when the verifier breaks', added({ kind: 'suspicion' }), () => ({ status: 500 }), 'finding'],
  [
    'a checked defect that cannot be settled',
    added({ kind: 'defect' }),
    answering({ verdict: 'cannot_tell' }),
    'finding',
  ],
  ['an old defect on an unchanged line', unchanged({ kind: 'pre-existing' }), answering(), 'pre-existing'],
  [
    'an old defect that the verifier finds new',
    unchanged({ kind: 'pre-existing' }),
    answering({ predatesChange: false }),
    'finding',
  ],
  ['an added line that only the reader calls old', added({ kind: 'pre-existing' }), answering(), 'finding'],
  [
    'an added line that only the verifier calls old',
    added({ kind: 'defect' }),
    answering({ predatesChange: true }),
    'finding',
  ],
  [
    'a minor point',
    added({ kind: 'minor', severity: 'warning' }),
    answering({ verdict: 'disproved' }),
    'minor',
  ],
  ['an error that is called minor', added({ kind: 'minor' }), answering(), 'finding'],
])('%s', async (_, claim, verify, expected) => {
  const { pr, findings, remarks, verdict } = await review(claim, verify);
  const isFinding = expected === 'finding';
  expect([...findings.map(() => 'finding'), ...remarks.map(({ remark }) => remark)]).toEqual([expected]);
  expect([verdict, pr.places().length]).toEqual(isFinding ? ['changes-needed', 1] : ['looks-good', 0]);
  expect(pr.github.reviews.some(({ state }) => state === 'APPROVED')).toBe(
    !isFinding && expected !== 'unconfirmed',
  );
});

test('a remark stays while its file is not read again', async () => {
  const { pr } = await review(unchanged({ kind: 'pre-existing' }), answering());
  pr.find = () => [];
  expect((await pr.push({ 'b.js': text('more();') })).remarks).toHaveLength(1);
  expect((await pr.push({ 'a.js': text('other();') })).remarks).toEqual([]);
});

test.each([{ kind: 'suspicion' }, { kind: 'minor', severity: 'warning' }, { kind: 'pre-existing' }])(
  'an open finding cannot come back as a remark: %j',
  async (weaker) => {
    const { pr } = await review(added({ kind: 'defect' }), answering());
    pr.find = () => [added(weaker)];
    pr.verify = answering({ verdict: 'cannot_tell', predatesChange: true });
    const { findings, remarks } = await pr.push({ 'a.js': `${change.head['a.js']}more();\n` });
    expect([findings.map(({ severity }) => severity), remarks]).toEqual([['error'], []]);
  },
);
