/** A model that did not read the whole change, or only drafted an answer, gives no clean review. */
import { BUGGY, openVerdictScene, spotBugs } from './verdict-rig.js';

const filler = (name) =>
  Array.from({ length: 250 }, (_, index) => `export const ${name}${index} = sum(a, b, ${index});\n`).join('');
const LARGE = {
  ...BUGGY,
  ...Object.fromEntries([...'bcdefghi'].map((name) => [`src/${name}.js`, filler(name)])),
};

/** Ollama keeps the end of a prompt that is too long, and counts what it kept. */
const cuttingAt = (contextSize) => (request) =>
  request.inputTokens > contextSize
    ? { json: { issues: [] }, usage: { input: contextSize / 2 + 2, cached: 0 } }
    : spotBugs(request);

test('a server that cuts long prompts gets smaller bundles', async () => {
  const pr = await openVerdictScene({ change: LARGE });
  pr.script.find = cuttingAt(16_384);
  await pr.run();
  expect(pr.headline()).toBe('Changes needed: 1 error');
  expect(pr.comment()).toContain('Reviewed all 9');
});

test('a server whose context holds no bundle leaves the review incomplete', async () => {
  const pr = await openVerdictScene({ change: LARGE });
  pr.script.find = cuttingAt(2048);
  const run = await pr.run();
  expect([run.outputs.verdict, pr.standing()]).toEqual(['incomplete', []]);
  expect(pr.comment()).toMatch(/OLLAMA\\?_CONTEXT\\?_LENGTH/);
});

test('a draft in the reasoning is not the answer', async () => {
  const pr = await openVerdictScene({ change: BUGGY });
  pr.script.find = (request) => ({
    text: `<think>\n\`\`\`json\n{"issues": []}\n\`\`\`\nNo, wait.\n</think>\n${JSON.stringify({ issues: spotBugs(request) })}`,
  });
  await pr.run();
  expect(pr.headline()).toBe('Changes needed: 1 error');
});

test('the review says that a model answered without its tools', async () => {
  const pr = await openVerdictScene();
  pr.script.find = ({ tools }) =>
    tools.length > 0 ? { status: 400, message: 'It does not support tools.' } : [];
  const run = await pr.run();
  for (const text of [pr.comment(), run.summary]) expect(text).toContain('rejected the tools');
});
