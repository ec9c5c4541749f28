/** A pull request that Visor may approve or block, with a lens and a linter that each know one defect. */
import { asksFor, executes, LENS, openScene, startModel } from '../support/action-scene.js';
import { claimsIn, isFinder, isVerifier } from './review-rig.js';

export const BUG = 'const first = items[0].price;';
export const BUGGY = { 'src/a.js': `${BUG}\n` };
export const EVAL = { 'src/a.js': 'eval(input);\n' };
export const FINE = { 'src/a.js': 'export const one = 1;\n' };

export const QUALITY = { ...LENS, ai: { retry: { maxRetries: 0 } } };
export const LINT = executes(`! grep -rn 'eval(' src | sed 's/:eval.*/:1: error: eval is unsafe/' | grep .`, {
  output_format: 'lines',
});
export const VERDICT_SETTINGS = { approve: true, request_changes: true };

/** Each added line of the request that is the defect. */
export const spotBugs = ({ prefix }) =>
  [...prefix.matchAll(/<changed_file path="([^"]+)"[^]*?<\/changed_file>/g)].flatMap(([shown, file]) =>
    [...shown.matchAll(/^ *(\d+) \+(.*)$/gm)]
      .filter(([, , text]) => text === BUG)
      .map(([, line]) => ({
        file,
        line: Number(line),
        quote: BUG,
        ruleId: 'logic/empty',
        message: 'An empty cart makes this throw.',
        severity: 'error',
      })),
  );

export async function openVerdictScene({ steps = { quality: QUALITY }, settings, hub, ...options } = {}) {
  const config = { ...settings, review: { ...VERDICT_SETTINGS, ...settings?.review }, steps };
  const scene = await openScene({ change: FINE, config, hub: { allowApprove: true, ...hub }, ...options });
  const { github } = scene;
  const script = {
    find: spotBugs,
    verdict: 'stands',
    other: () => ({ json: { text: 'It adds a constant.', tags: { 'review-effort': 1, label: 'chore' } } }),
  };
  const model = await startModel(async (request) => {
    if (isVerifier(request))
      return {
        json: {
          verdicts: claimsIn(request).map(({ id }) => ({ id, evidence: 'Line 1.', verdict: script.verdict })),
        },
      };
    if (asksFor('learning', request))
      return { json: { explains_why_wrong: true, learning: 'Carts are never empty.', paths: [] } };
    const reply = await (isFinder(request) ? script.find : script.other)(request);
    return Array.isArray(reply) ? { json: { issues: reply } } : reply;
  });
  const withModel = (more) => ({ ...more, env: { ...model.env, ...more?.env } });
  return {
    ...scene,
    script,
    model,
    start: (more) => scene.start(withModel(more)),
    run: (more) => scene.run(withModel(more)),
    say: (comment, more) => scene.say(comment, withModel(more)),
    /** Pushes, and runs the job for that push. */
    update(changes, more) {
      scene.push(changes);
      return scene.run(withModel({ action: 'synchronize', ...more }));
    },
    headline: () => /^### \S+ (.*)/m.exec(scene.comment())[1],
    /** The approvals and blocks that stand. */
    standing: () =>
      github.reviews.map(({ state }) => state).filter((state) => /APPROVED|CHANGES/.test(state)),
    /** The comment without what is folded away. */
    inTheOpen: () => scene.comment().replace(/<details>[^]*?<\/details>/g, ''),
    shown: () => model.requests.map(({ prefix }) => prefix).join('\n'),
    sha: () => scene.pull.head.sha.slice(0, 7),
  };
}
