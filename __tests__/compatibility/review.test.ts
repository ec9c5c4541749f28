import { asksFor, OFF_BY_ONE, reviewing, SOUND_CART, startModel } from '../support/action-scene.js';
import { pullRequestEvent } from '../support/action.js';
import { reportOf, reportPattern, restoreScene } from './samples.js';

const SUPPRESSED = {
  file: 'src/tax.js',
  line: 1,
  quote: 'export const rate = 0.2; // visor-disable',
  ruleId: 'logic/fixed-rate',
  message: 'The rate differs by country.',
  severity: 'warning',
};

const filesSent = ({ text }) => [...text.matchAll(/<changed_file path="(.*?)"/g)].map(([, path]) => path);

async function push(scene, changes) {
  const { env, requests } = await startModel(reviewing([]));
  scene.push(changes);
  return { report: reportOf(await scene.run({ action: 'synchronize', env })), requests };
}

describe('after a review by the release', () => {
  test('the next push sends only the changed file, and keeps the finding and the suppression', async () => {
    const scene = await restoreScene('review');
    const { github } = scene;
    const commentIds = github.comments.map(({ id }) => id);
    const { report, requests } = await push(scene, { 'src/till.js': 'export const open = false;\n' });

    expect(requests.map(filesSent)).toEqual([['src/till.js'], ['src/till.js']]);
    expect(requests.find((request) => asksFor('tags', request)).text).toContain(
      'Changes how the cart is summed.',
    );
    expect(report).toMatchObject({
      verdict: 'changes-needed',
      findings: [{ ...OFF_BY_ONE, fingerprint: 'wZh2OjP7dkwSpLdM' }],
      fixed: [],
      dropped: [{ cause: 'suppressed-by-change', finding: SUPPRESSED }],
      coverage: { unchanged: ['src/cart.js', 'src/tax.js'] },
    });
    expect(github.comments.map(({ id }) => id)).toEqual(commentIds);
    expect(scene.comment()).toContain(OFF_BY_ONE.message);
    expect(scene.comment()).toContain(scene.pull.head.sha.slice(0, 7));
    expect(github.reviewComments).toHaveLength(1);
    expect(github.reviews).toMatchObject([{ state: 'CHANGES_REQUESTED' }]);
  });

  test('a fix resolves the inline thread and dismisses the request for changes', async () => {
    const scene = await restoreScene('review', { permissions: { actions: { contents: 'write' } } });
    const { report } = await push(scene, SOUND_CART);

    expect(report).toMatchObject({ findings: [], fixed: [{ message: OFF_BY_ONE.message }] });
    expect(scene.github.threads).toMatchObject([{ isResolved: true }]);
    expect(scene.github.reviews[0].state).toBe('DISMISSED');
  });

  test('a step that fails keeps its section of the comment', async () => {
    const scene = await restoreScene('review');
    scene.push({ 'src/till.js': 'export const open = false;\n' });
    await scene.run({ action: 'synchronize', env: (await startModel(() => ({ status: 400 }))).env });
    expect(scene.comment('overview')).toMatch(/Changes how the cart is summed\.[^]*Did not complete/);
  });

  test('`/visor describe` replaces the part of the description that the release wrote', async () => {
    const scene = await restoreScene('review');
    await scene.say('/visor describe', { env: (await startModel(() => 'A new description.')).env });
    expect(scene.pull.body).toMatch(/^Written by the author\.[^]*A new description\./);
    expect(scene.pull.body).not.toContain('Changes how the cart is summed.');
  });
});

test('the report file of a review has all that the release wrote', async () => {
  const { github, run } = await restoreScene('review');
  const { env } = await startModel(reviewing([OFF_BY_ONE, SUPPRESSED]));
  github.comments.length = 0;
  expect(reportOf(await run({ env }))).toMatchObject(reportPattern('review/report.json'));
});

test('learnings that the release stored reach the reviews that they apply to', async () => {
  const { github, run } = await restoreScene('learnings');
  async function learningsFor(author) {
    const { env, requests } = await startModel(reviewing([]));
    await run({ event: pullRequestEvent(github, github.openPull({ head: 'feature', author })), env });
    return [...requests[0].text.matchAll(/<learning\b[^>]*>([^]*?)<\/learning>/g)].map(([, text]) =>
      text.trim(),
    );
  }

  const forEveryone = [
    'Prices are cents, so a < b is exact. Ask @ada, or see #77.\nSource: the billing handbook',
    'Carts are never empty.',
  ];
  expect(await learningsFor('contributor')).toEqual(forEveryone);
  expect(await learningsFor('newcomer')).toEqual([...forEveryone, 'Explain loops at length.']);
});
