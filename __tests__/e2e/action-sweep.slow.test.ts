/**
 * A fault at each request of a review in turn. By default every request meets one kind of fault, and the kinds
 * rotate. VISOR_TEST_SWEEP=all runs every kind at every request; any other value picks those whose names match it.
 */
import { isDeepStrictEqual } from 'node:util';
import { postComment } from '../../src/github/comment-api.js';
import { Semaphore } from '../../src/lib/util/semaphore.js';
import { BROKEN_CART, OFF_BY_ONE, SOUND_CART } from '../support/action-scene.js';
import { connect } from '../support/github/connect.js';
import { startGitHub } from '../support/github/server.js';
import { scratchRepo } from '../support/scratch.js';
import { kindsFor, play } from './sweep-rig.js';

const WANTED = process.env.VISOR_TEST_SWEEP;
const MODEL_STEPS = ['overview', 'security', 'architecture', 'performance', 'quality'];

const LOOSE = { 'src/till.js': 'export const isFree = (price) => price == 0;\n' };
const STRICT = { 'src/till.js': 'export const isFree = (price) => price === 0;\n' };
const COERCION = {
  file: 'src/till.js',
  line: 1,
  quote: LOOSE['src/till.js'].trim(),
  ruleId: 'logic/coercion',
  message: 'An empty price counts as free.',
  severity: 'warning',
};

function openRepo() {
  const timed = { ai: { timeout: '{{ env.MODEL_TIMEOUT }}' } };
  const steps = Object.fromEntries(MODEL_STEPS.map((step) => [step, timed]));
  const config = (more) => JSON.stringify({ version: '1.0', extends: 'default', steps, ...more });
  const repo = scratchRepo({
    ...SOUND_CART,
    'timed.yaml': config(),
    'approving.yaml': config({ review: { approve: true } }),
  });
  for (const [branch, files] of [
    ['first', { ...LOOSE, 'notes.txt': 'Unchanged by the second push.\n' }],
    ['second', { ...STRICT, ...BROKEN_CART }],
  ]) {
    repo.git('checkout', '-q', '-b', branch);
    repo.commit(files);
  }
  return { repo, workspace: repo.root };
}

const firstLine = ({ body }) => body.split('\n', 1)[0];
const verdictIn = (body = '') =>
  /Looks good|Changes needed|Incomplete|Checks only|In progress/i.exec(body)?.[0];
const repeats = (names) => names.filter((name, index) => names.indexOf(name) !== index);

/** What people see once the run is over. */
function outcomeOf({ run, github, sha }) {
  const checkRuns = github.checkRuns.filter(({ head_sha }) => head_sha === sha);
  return {
    exitCode: run.exitCode,
    verdict: run.outputs.verdict,
    comments: github.comments.map((comment) => [firstLine(comment), verdictIn(comment.body)]).sort(),
    threads: github.reviewComments.map(firstLine),
    resolved: github.threads.map(({ isResolved }) => isResolved),
    reviews: github.reviews.map(({ state }) => state),
    checks: checkRuns.map((check) => [check.name, check.conclusion, check.annotations.length]).sort(),
    labels: github.labels,
    reactions: github.reactions.map(({ content }) => content),
  };
}

/** The invariants that `played` breaks. Its head has a defect, so nothing may say that it looks good. */
function violations(played, fault, clean) {
  const { run, github, sha, struck, writes } = played;
  const outcome = outcomeOf(played);
  const checkRuns = github.checkRuns.filter(({ head_sha }) => head_sha === sha);
  const isBarred = (pattern) => fault.lasts && pattern.test(struck[0]?.path);
  const open = checkRuns.filter(({ status, id }) => status !== 'completed' && !isBarred(RegExp(`/${id}$`)));
  const doubled = [
    ...[github.comments, github.reviewComments, github.reviews].map((list) => list.map(firstLine)),
    checkRuns.map(({ name }) => name),
    checkRuns.flatMap(({ annotations }) => annotations.map(({ message }) => message)),
  ].flatMap(repeats);
  const saysGood = ({ body }) => verdictIn(body) === 'Looks good';
  const approvals = github.reviews.filter(({ state }) => state === 'APPROVED');
  const quality = checkRuns.find(({ name }) => name === 'Visor: quality');
  const complaints = run.annotations.filter(({ title }) => !title);
  // A run that cannot start can take back nothing, and a model that hangs is not asked again in time.
  const neverRan = run.outputs['review-completed'] === 'false';
  const mayFallShort = fault.lasts || (fault.isModel && fault.kind === 'hang');
  // A lookup is tried only once.
  const isLookupLost = ({ message }) => message.startsWith('The review goes without');
  const needless = mayFallShort ? undefined : complaints.find((complaint) => !isLookupLost(complaint));
  const isAsClean = isDeepStrictEqual(outcome, outcomeOf(clean));
  return Object.entries({
    'the fault was never reached': struck.length === 0,
    'the run did not end': run.signal !== null,
    [`the run crashed: ${run.stderr}`]: run.stderr !== '' || /\n\s+at /.test(run.summary),
    [`left open: ${open.map(({ name }) => name)}`]: open.length > 0,
    [`doubled: ${doubled}`]: doubled.length > 0,
    [`the verdict is ${outcome.verdict}`]: !['changes-needed', 'incomplete'].includes(outcome.verdict),
    'it wrote "looks good"': writes.some(({ body }) => body && saysGood(body)),
    'an old "looks good" stands': github.comments.some(saysGood) && !neverRan && !isBarred(/\/comments\b/),
    'it approved': approvals.some(({ commit_id }) => commit_id === sha),
    'an old approval stands': approvals.length > 0 && !neverRan && !isBarred(/\/reviews\b/),
    'the check run passed': ['success', 'neutral'].includes(quality?.conclusion),
    'the other check runs were given up':
      !neverRan && checkRuns.length < outcomeOf(clean).checks.length - Number(isBarred(/check-runs$/)),
    [`it did not recover: ${JSON.stringify(outcome)}`]: !mayFallShort && !isAsClean,
    [`it complained of a fault that passed: ${needless?.message}`]: needless,
    [`it fell short in silence: ${JSON.stringify(outcome)}`]: !isAsClean && complaints.length === 0,
  }).flatMap(([violation, holds]) => (holds ? [violation] : []));
}

const isLongest = ({ kind, lasts, isModel }) => kind === 'hang' && lasts && !isModel;

function faultsFor(name, requests) {
  // The order of arrival varies from run to run.
  return requests
    .toSorted((a, b) => a.route.localeCompare(b.route))
    .flatMap((request, index) => {
      const { route, occurrence, isModel } = request;
      const all = [false, true].flatMap((lasts) =>
        kindsFor(request).map((kind) => {
          const label = `${name}: ${route} #${occurrence}: ${lasts ? 'lasting ' : ''}${kind}`;
          return { label, route, occurrence, isModel, kind, lasts };
        }),
      );
      if (WANTED) return all.filter(({ label }) => WANTED === 'all' || RegExp(WANTED).test(label));
      // A lasting hang takes two minutes each time that the run meets it, and the first request ends the run.
      const choices = all.filter((fault) => isLongest(fault) === (request === requests[0]));
      return choices[index % choices.length];
    });
}

const waitOf = ({ fault }) => (fault.kind === 'hang' ? 1 + fault.lasts : 0);

test.concurrent(
  'whichever request fails, the review ends tidily and never passes a defect',
  async () => {
    const place = openRepo();
    const first = { ...place, head: 'second', findings: [OFF_BY_ONE] };
    const approving = { repo: place.repo, config: 'approving.yaml' };
    const before = await play({ ...approving, head: 'first', findings: [COERCION] });
    expect(outcomeOf(before)).toMatchObject({ verdict: 'looks-good', reviews: ['APPROVED'] });
    const second = { ...first, ...approving, before };

    const cases = [];
    for (const [name, push] of Object.entries({ 'first push': first, 'second push': second })) {
      const clean = await play(push);
      expect(clean.run).toMatchObject({ annotations: [], outputs: { verdict: 'changes-needed' } });
      cases.push(...faultsFor(name, clean.seen).map((fault) => ({ push, fault, clean })));
    }

    // Waiting takes only memory, so many runs wait at once while few start.
    const [running, starting] = [new Semaphore(32), new Semaphore(2)];
    const failures = cases
      .sort((a, b) => waitOf(b) - waitOf(a))
      .map(({ push, fault, clean }) =>
        running.use(async () => {
          let playing;
          await starting.use(() => new Promise((done) => (playing = play(push, fault, done).finally(done))));
          return violations(await playing, fault, clean).map((violation) => `${fault.label}: ${violation}`);
        }),
      );
    expect(cases.length).toBeGreaterThan(0);
    expect((await Promise.all(failures)).flat()).toEqual([]);
  },
  WANTED ? 3_600_000 : 900_000,
);

// It is here because it waits for a minute, which costs nothing beside the sweep.
test.concurrent(
  'writes pause before GitHub would refuse them',
  async () => {
    const github = await startGitHub({ root: scratchRepo().root });
    const { client, lines } = connect(github);
    const { number } = github.openIssue();
    const posts = Array.from({ length: 85 }, (_, index) => postComment(client, number, `Note ${index}`));
    await Promise.all(posts).finally(github.close);
    expect(github.requests.map(({ status }) => status)).toEqual(Array(85).fill(201));
    expect(lines).toContainEqual(expect.stringMatching(/^GitHub takes 80 writes a minute/));
  },
  300_000,
);
