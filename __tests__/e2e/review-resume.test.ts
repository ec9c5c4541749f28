import { claimsIn, finding, isFinder, lenses, numbered, openPull, pathsIn, text } from './review-rig.js';

const price = (unit) => text('export function priceOf(item) {', `  return item.${unit};`, '}');
const cart = (call) =>
  text("import { priceOf } from './price.js';", `export const total = (item) => ${call};`);
const change = {
  base: { 'price.js': price('price'), 'cart.js': cart('0'), 'other.js': text('other();') },
  head: { 'price.js': price('dollars'), 'cart.js': cart('priceOf(item) + 5'), 'other.js': text('other(1);') },
};
const inCart = finding('cart.js', 2, 'export const total = (item) => priceOf(item) + 5;');
const isBroken = ({ text }) =>
  text.includes('+  return item.cents') &&
  text.includes('+export const total = (item) => priceOf(item) + 5;');
const verifyByCode = (request) => ({
  json: {
    verdicts: claimsIn(request).map(({ id }) => ({
      id,
      evidence: 'price.js:2',
      verdict: isBroken(request) ? 'stands' : 'disproved',
    })),
  },
});

test('a push to one file has the changed files that depend on it read again', async () => {
  const pr = await openPull({ ...change, find: (request) => (isBroken(request) ? [inCart] : []) });
  pr.verify = verifyByCode;
  await pr.run();
  expect(await pr.push({ 'price.js': price('cents') })).toMatchObject({
    sent: ['cart.js', 'price.js'],
    verdict: 'changes-needed',
  });
  expect(await pr.push({ 'other.js': text('other(2);') })).toMatchObject({
    sent: ['other.js'],
    verdict: 'changes-needed',
  });
  expect(await pr.push({ 'price.js': price('dollars') })).toMatchObject({
    verdict: 'looks-good',
    fixed: [{ file: 'cart.js' }],
  });
  expect((await pr.push({ 'price.js': price('price') })).sent).toEqual(['cart.js']);
});

test('a finding about a definition ends when its caller is mended', async () => {
  const pr = await openPull({
    base: change.base,
    head: { ...change.head, 'price.js': price('cents') },
    find: (request) => (isBroken(request) ? [finding('price.js', 2, 'return item.cents;')] : []),
  });
  pr.verify = verifyByCode;
  expect((await pr.run()).verdict).toBe('changes-needed');
  expect(await pr.push({ 'cart.js': cart('priceOf(item) + 500') })).toMatchObject({
    verdict: 'looks-good',
    fixed: [{ file: 'price.js' }],
  });
});

test('a lens that reuses a session reads only what changed on the next push', async () => {
  const config = lenses(['first', 'second']);
  Object.assign(config.steps.second, { depends_on: ['first'], reuse_ai_session: true });
  const pr = await openPull({ ...change, config });
  const { requests } = await pr.run();
  expect(requests.map(({ messages }) => messages.length)).toEqual([1, 3]);
  const next = await pr.push({ 'other.js': text('other(2);') });
  expect(next.requests.map(pathsIn)).toEqual([['other.js'], ['other.js']]);
  expect(next.verdict).toBe('looks-good');
});

test('a file that is larger than the budget is read over several runs, each line once', async () => {
  const lines = numbered(4000, (line) => `export const value${line} = compute(${line}, options);`);
  const pr = await openPull({
    head: { 'big.js': text(...lines) },
    config: lenses(['quality'], { limits: { max_tokens: 40_000 } }),
    find: (request) =>
      request.text.includes(`+${lines[9]}`) ? [finding('big.js', 10, lines[9], { severity: 'warning' })] : [],
  });
  const runs = [await pr.run()];
  while (runs.at(-1).verdict === 'incomplete' && runs.length < 6) runs.push(await pr.run());
  const seen = runs.flatMap(({ requests }) =>
    requests.filter(isFinder).flatMap(({ text }) => text.match(/\+export const value\d+/g)),
  );
  expect(runs.length).toBeGreaterThan(1);
  expect([seen.length, new Set(seen).size]).toEqual([4000, 4000]);
  expect(runs.at(-1)).toMatchObject({ verdict: 'looks-good', findings: [{ line: 10 }] });
});
