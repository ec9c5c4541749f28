/** Plays a pull request's history through the Action, and asks the oracle after each event. */
import {
  checkoutFor,
  issueCommentEvent,
  pullRequestEvent,
  reviewCommentEvent,
  startAction,
} from '../support/action.js';
import { isContentWrite } from '../support/github/routes.js';
import { startGitHub } from '../support/github/server.js';
import { jobToken } from '../support/github/triggers.js';
import { startModelServer } from '../support/model-server.js';
import { scratchRepo } from '../support/scratch.js';
import { BASE, bytesOf, DEFECTS, EDITS, EXCLUDED_FOLDER, pick, stepFor } from './history-files.js';
import { openOracle } from './history-oracle.js';
import { claimsIn, finding, isFinder, isVerifier, lenses, lensOf } from './review-rig.js';

const JOBS = [
  { name: 'the first job', lens: 'quality', steps: ['quality', 'lint', 'scan'], inputs: {} },
  { name: 'the second job', lens: 'security', steps: ['security'], inputs: { 'config-path': 'second.yaml' } },
];

const review = { approve: true, request_changes: true, exclude: [EXCLUDED_FOLDER] };
const settings = { review, fail_if: 'criticalIssues > 0 || errorIssues > 0' };
const pattern = { id: 'no-sleep', regex: `^${DEFECTS.scan}\\(`, message: 'Do not sleep.', severity: 'error' };
const tools = {
  scan: { type: 'scan', group: 'review', patterns: [pattern] },
  lint: {
    type: 'command',
    group: 'review',
    exec: `grep -rnao --include='*.js' '^${DEFECTS.lint}(' . | sed 's/:[^:]*$/:1: error: Do not evaluate input./'`,
    output_format: 'lines',
  },
};
const CONFIGS = {
  '.visor.yaml': JSON.stringify(lenses(['quality'], { ...settings, steps: tools })),
  'second.yaml': JSON.stringify(lenses(['security'], settings)),
};
const BROKEN_CONFIGS = {
  '.visor.yaml': 'steps: [',
  'second.yaml': 'steps: { security: { type: nonsense } }',
};

/** The added lines in a request, by file. */
const addedIn = ({ text }) =>
  [...text.matchAll(/<changed_file path="([^"]+)"[^]*?<\/changed_file>/g)].map(([block, path]) => ({
    path,
    rows: [...block.matchAll(/^ *(\d+) \+(.*)$/gm)].map(([, line, text]) => ({ line: Number(line), text })),
  }));

/**
 * Throws, with the story so far, when the oracle objects. An event is `{ type, ... }`, where the type is a key of
 * `events` below. Returns what the pull request shows at the end.
 */
export async function playHistory({ hasSecondJob = false, mayResolve = false, events: script }) {
  const contents = (files) =>
    Object.fromEntries(Object.entries(files).map(([path, file]) => [path, bytesOf(file)]));
  const repo = scratchRepo({ ...CONFIGS, ...contents(BASE) });
  repo.git('checkout', '-q', '-b', 'topic');
  const github = await startGitHub({ root: repo.root, allowApprove: true, writeLatencyMs: 0 });
  const pull = github.openPull({ head: 'topic', author: 'author' });
  const permissions = {
    contents: mayResolve ? 'write' : 'read',
    'pull-requests': 'write',
    issues: 'write',
    checks: 'write',
  };
  const jobs = JOBS.slice(0, hasSecondJob ? 2 : 1).map((job) => ({
    ...job,
    token: jobToken(github, { name: 'push', payload: {} }, permissions),
  }));

  const filesAt = new Map([[pull.head.sha, BASE]]);
  const showings = [];
  const oracle = openOracle({ github, pull, jobs, filesAt, showings });
  const model = await startModelServer('anthropic', respond);
  const story = [];
  let files = BASE;
  let serial = 0;
  let hasOpened = false;
  /** What goes wrong during the current event. */
  let trouble = {};
  /** The files that a finished review has read, and that are unchanged since. The model may forget their defects. */
  let reviewed = {};
  /** Holds back the next reply of a lens. */
  let hold;

  async function respond(request) {
    if (trouble.kind === 'modelFails') return { status: 400 };
    if (isVerifier(request))
      return {
        json: { verdicts: claimsIn(request).map(({ id }) => ({ id, evidence: '', verdict: 'stands' })) },
      };
    if (request.schema?.properties.explains_why_wrong) {
      const isReason = request.text.includes('on purpose');
      return { json: { explains_why_wrong: isReason, learning: 'The input is trusted.', paths: [] } };
    }
    if (!isFinder(request)) return { json: { text: 'Because of the input.' } };
    await hold?.();
    const step = lensOf(request);
    const issues = addedIn(request).flatMap(({ path, rows }) => {
      showings.push({ step, path, lines: rows.map(({ text }) => text) });
      if (trouble.kind === 'modelForgets' && reviewed[path]) return [];
      return rows
        .filter(({ text }) => stepFor(text) === step)
        .map(({ line, text }) => finding(path, line, text, { message: `${text} fails on empty input.` }));
    });
    return { json: { issues } };
  }

  function check(problems, log = '') {
    if (problems.length > 0) throw new Error([...problems, '', ...story, '', log].join('\n'));
  }

  async function runJob(job, event) {
    const { kind, from } = trouble;
    const { token, inputs } = job;
    const workspace = checkoutFor(github, event, { token });
    const { child, finished } = startAction({ github, event, workspace, token, inputs, env: model.env });
    const first = github.requests.length;
    let [requests, isOver] = [0, false];
    const match = (request) => {
      if (isOver || request.token !== token) return false;
      if (++requests === from && kind === 'cancel') child.kill('SIGINT');
      return requests >= from && kind === 'outage';
    };
    github.fault({ match, times: Infinity });
    const { exitCode, stdout, stderr } = await finished;
    isOver = true;

    const failed = github.requests.slice(first).filter((each) => each.token === token && each.status === 502);
    const lostWrite = failed.find((each) => isContentWrite(each) && !each.route.includes('/reactions'));
    story.push(`  ${job.name} ends with ${exitCode} after ${requests} requests`);
    check(lostWrite && exitCode === 0 ? [`exit code 0, but ${lostWrite.route} failed`] : [], stdout + stderr);
    check(!kind && exitCode !== 0 ? ['the job failed for no reason'] : [], stdout + stderr);
    return { job, couldWrite: failed.length === 0 || exitCode === 0, log: stdout + stderr };
  }

  async function runJobs(...events) {
    if (trouble.kind === 'atOnce')
      return Promise.all([...events, ...events].flatMap((event) => jobs.map((job) => runJob(job, event))));
    const runs = [];
    for (const event of events) for (const job of jobs) runs.push(await runJob(job, event));
    return runs;
  }

  function moveHead(next) {
    reviewed = Object.fromEntries(Object.entries(reviewed).filter(([path, file]) => next[path] === file));
    github.push(pull);
    filesAt.set(pull.head.sha, (files = next));
    const outline = ({ lines, encoding = '' }) =>
      `${encoding} ${lines.map((line) => (line.startsWith('export') ? '.' : line.slice(0, 20))).join(' ')}`;
    story.push(`  ${pull.head.sha.slice(0, 7)}`);
    story.push(...Object.entries(files).map(([path, file]) => `    ${path}${outline(file)}`));
  }

  function commit(next, before = files) {
    const removed = Object.keys(before).filter((path) => !next[path]);
    // The message keeps two commits of the same files in the same second apart.
    repo.commit(
      { ...Object.fromEntries(removed.map((path) => [path, null])), ...contents(next) },
      `${++serial}`,
    );
    moveHead(next);
  }

  const edited = (edits) =>
    edits.reduce(
      (current, { edit, ...choices }) =>
        EDITS[edit](current, { file: 0, at: 0, defect: 0, step: 'quality', ...choices, serial: ++serial }),
      files,
    );

  function pushEvent() {
    const action = hasOpened ? 'synchronize' : 'opened';
    hasOpened = true;
    return pullRequestEvent(github, pull, action);
  }

  /** Starts the runs that a push gets. */
  async function pushed() {
    if (trouble.kind === 'noRun') {
      hasOpened = true;
      return {};
    }
    if (trouble.kind !== 'overtaken') return { runs: await runJobs(pushEvent()), isReview: true };
    let release;
    const reached = new Promise((resolve) => {
      hold = () => {
        hold = undefined;
        resolve();
        return new Promise((resume) => (release = resume));
      };
    });
    const slow = runJob(jobs[0], pushEvent());
    const finished = await Promise.race([reached, slow]);
    hold = undefined;
    // A run that asks no model is not held back, so its claims are about the head before the next push.
    if (finished) check(oracle.falseClaims([]), finished.log);
    commit(edited(trouble.edits));
    const runs = await runJobs(pushEvent()).finally(release);
    return { runs: [...runs, await slow], isReview: true };
  }

  const say = (body) => runJobs(issueCommentEvent(github, pull, { body, author: 'maintainer' }));
  const onThread = (act) => async (event) => {
    const root = pick(github.threads, event.choice ?? 0)?.comments[0];
    if (root) story.push(`  on ${root.path}:${root.original_line} of ${root.original_commit_id.slice(0, 7)}`);
    return { runs: root && (await act(root, event)) };
  };

  const events = {
    push({ edits }) {
      commit(edited(edits));
      return pushed();
    },
    revert({ choice }) {
      commit(pick([...filesAt.values()].reverse(), choice + 1));
      return pushed();
    },
    empty() {
      commit(BASE);
      return pushed();
    },
    rebase({ edits }) {
      repo.git('reset', '-q', '--hard', github.moveBase(pull, { 'NEWS.md': `${++serial}\n` }));
      commit(edited(edits), BASE);
      return pushed();
    },
    /** Back to a commit that the pull request has had before. */
    forcePush({ choice }) {
      const earlier = [...filesAt].slice(1).filter(([sha]) => sha !== pull.head.sha);
      if (earlier.length === 0) return {};
      const [sha, next] = pick(earlier.reverse(), choice);
      repo.git('reset', '-q', '--hard', sha);
      moveHead(next);
      return pushed();
    },
    review: async () => ({ runs: await say('/review'), isReview: true, isCommand: true }),
    runStep: async ({ step }) => ({ runs: await say(`/${step}`) }),
    ask: async () => ({ runs: await say('/visor why?') }),
    reply: onThread((root, { by, givesReason }) => {
      const reply = github.addReply(root, { author: by, body: givesReason ? 'That is on purpose.' : 'Hm.' });
      return runJobs(reviewCommentEvent(github, reply));
    }),
    resolve: onThread((root, { by }) => void github.resolveThread(root, by)),
    unresolve: onThread((root) => void github.unresolveThread(root)),
  };

  async function play(event) {
    story.push(JSON.stringify(event));
    trouble = event.trouble ?? {};
    const { kind } = trouble;
    if (kind === 'brokenConfig') github.moveBase(pull, BROKEN_CONFIGS);
    const { runs = [], isReview, isCommand } = await events[event.type](event);
    if (kind === 'brokenConfig') github.moveBase(pull, CONFIGS);
    story.push(`  ${JSON.stringify(oracle.shown())}`);

    const isWhole = isReview && [undefined, 'modelForgets', 'modelFails'].includes(kind);
    // A command that ends early has not learnt of a new head, so it leaves the pull request as it was.
    const mustSpeak = isReview && !(isCommand && ['cancel', 'outage', 'brokenConfig'].includes(kind));
    const ran = jobs.filter((job) => mustSpeak && runs.some((run) => run.job === job && run.couldWrite));
    const log = runs.map((run) => run.log).join('\n');
    check([...oracle.falseClaims(ran), ...(isWhole ? oracle.leftovers({ isPush: !isCommand }) : [])], log);
    if (isWhole && !kind) reviewed = { ...files };
  }

  try {
    for (const event of script) await play(event);
    const end = oracle.shown();
    story.push('a last push, which fixes everything');
    trouble = {};
    commit(EDITS.addSoundLine(BASE, { file: 0, at: 0, serial: ++serial }));
    await pushed();
    const { headlines, verdicts, openThreads } = oracle.shown();
    check([
      ...oracle.falseClaims(jobs),
      ...oracle.leftovers({ isPush: true }),
      ...headlines
        .filter((line) => !line.startsWith('Looks good'))
        .map((line) => `at last it says "${line}"`),
      ...(verdicts.length > 0 && verdicts.every((state) => state === 'APPROVED')
        ? []
        : [`at last: ${verdicts}`]),
      ...openThreads.map((text) => `at last the thread on ${text} is open`),
    ]);
    return end;
  } finally {
    await Promise.all([github.close(), model.close()]);
  }
}
