/** Judges what a pull request shows against what its head holds. It reads GitHub's records, and nothing from src/. */
import { addedLines, defectsIn, EXCLUDED_FOLDER } from './history-files.js';

const isRoot = (comment) => !comment.in_reply_to_id;
const isClosed = ({ isResolved, comments: [{ body }] }) =>
  isResolved || /\*\*(Fixed|Withdrawn|Outdated)/.test(body);
const count = (list, test) => list.filter(test).length;
const inTheOpen = (body) => body.replace(/<details>[^]*?<\/details>|<!--.*?-->/g, '');
const partOf = (body, title) => new RegExp(`\\*\\*${title}.*\\n\\n((?:- .*\\n)+)`).exec(body)?.[1] ?? '';

export const headlineOf = (comment) => /^### \S+ (.*)/m.exec(comment?.body ?? '')?.[1] ?? '';

/** `history` gives the jobs, the files of each commit, and what the model was shown. */
export function openOracle(history) {
  const { github, pull, jobs, filesAt, showings } = history;
  const judged = new Set();
  /** The defects that have had a thread, and have been in every head since. */
  let seen = [];

  /** Each job has a token of its own. */
  const jobOf = ({ body, external_id: id }) => {
    const wrote = (sent) => (id ? sent.external_id === id : sent.body === body);
    const { token } = github.requests.findLast((request) => request.body && wrote(request.body)) ?? {};
    return jobs.find((job) => job.token === token);
  };
  const summariesOf = (job) =>
    github.comments.filter(
      (comment) => comment.body.includes('visor-thread-review-') && jobOf(comment) === job,
    );
  const verdicts = () => github.reviews.filter(({ state }) => /APPROVED|CHANGES_REQUESTED/.test(state));

  function defectOf({ comments: [{ path, original_commit_id: commit, original_line: line, body }] }) {
    const number = /^Line (\d+):/m.exec(body)?.[1] ?? line;
    return { path, text: filesAt.get(commit)[path].lines[number - 1] };
  }

  const isDismissal = ({ resolvedBy, comments }) =>
    resolvedBy === 'maintainer' ||
    comments.some(({ user, body }) => user.login === 'maintainer' && body.includes('on purpose'));

  /** Why `steps` may not call the head clean. An approval accepts fewer excuses. A check run has its own `text`. */
  function objections(job, steps, { isApproval = false, onlySeen = false, text: shown } = {}) {
    const files = filesAt.get(pull.head.sha);
    const summary = inTheOpen(`${shown ?? summariesOf(job)[0]?.body ?? ''}\n`);
    const isNamed = (title, path) => !isApproval && partOf(summary, title).includes(`\`${path}`);
    const unread = Object.entries(files).flatMap(([path, file]) => {
      const added = addedLines(file);
      if (added.length === 0 || path.startsWith(EXCLUDED_FOLDER) || isNamed('Not read', path)) return [];
      const hasAll = ({ lines }) =>
        added.every((text) => count(lines, (line) => line === text) >= count(added, (line) => line === text));
      return steps
        .filter((step) => step === job.lens)
        .filter((step) => !showings.some((each) => each.step === step && each.path === path && hasAll(each)))
        .map((step) => `${step} was not shown all of ${path}`);
    });

    const dismissed = github.threads.filter(isDismissal).map(defectOf);
    const defects = defectsIn(files);
    const open = defects.filter(({ path, text, step }) => {
      const isSame = (other) => other.path === path && other.text === text;
      const isSuppressed = files[path].lines.includes('// visor-disable') && isNamed('Suppressed', path);
      if (!steps.includes(step) || path.startsWith(EXCLUDED_FOLDER) || isSuppressed) return false;
      if (count(dismissed, isSame) >= count(defects, isSame)) return false;
      // The linter is grep, which cannot read UTF-16.
      if (step === 'lint' && files[path].encoding) return false;
      const wasSeen = seen.some((old) => old.text === text && (old.path === path || !files[old.path]));
      return wasSeen || !(onlySeen || (step !== 'lint' && isNamed('Not read', path)));
    });
    return [...(onlySeen ? [] : unread), ...open.map(({ path, text }) => `${text} is open in ${path}`)];
  }

  /** A claim is judged when it appears. A thread that is opened again later starts no run. */
  const isNew = (record) => !judged.has(record) && judged.add(record);

  /** `ran` are the jobs that were asked to review the head and could write. Their old verdicts count as claims. */
  function falseClaims(ran) {
    const head = pull.head.sha;
    const claims = [];
    const claim = (what, job, steps = job.steps, options = {}) =>
      claims.push(...objections(job, steps, options).map((reason) => `${what}, but ${reason}`));

    for (const job of jobs) {
      for (const summary of summariesOf(job)) {
        const isOnHead = summary.body.includes(`commit ${head.slice(0, 7)}`);
        const speaks = (isNew(summary.body) && isOnHead) || ran.includes(job);
        if (speaks && /^(Looks good|Checks only)/.test(headlineOf(summary)))
          claim(`${job.name} says "${headlineOf(summary)}"`, job);
      }
    }
    for (const review of verdicts().filter(({ state }) => state === 'APPROVED')) {
      const job = jobOf(review);
      if ((isNew(review) && review.commit_id === head) || ran.includes(job))
        claim(`${job.name} approves`, job, job.steps, { isApproval: true });
    }
    // GitHub counts only an account's latest verdict, and the jobs share an account.
    if (verdicts().at(-1)?.state === 'APPROVED' && ran.length === jobs.length)
      for (const job of jobs) claim('the latest verdict is an approval', job, job.steps, { onlySeen: true });
    for (const review of github.reviews.filter(({ state }) => state === 'DISMISSED'))
      if (review.body.includes('Changes needed') && isNew(review))
        claim('a block is dismissed', jobOf(review));
    for (const run of github.checkRuns.filter(({ conclusion }) => conclusion === 'success'))
      if (isNew(run) && run.head_sha === head)
        claim(`"${run.name}" is green`, jobOf(run), [run.name.replace('Visor: ', '')], {
          text: run.output.summary,
        });

    const reported = github.threads.filter((thread) => !isClosed(thread)).map(defectOf);
    const planted = defectsIn(filesAt.get(head)).map(({ text }) => text);
    seen = [...seen, ...reported].filter(({ text }) => planted.includes(text));
    return claims;
  }

  /** What a whole review by every job must have tidied up. A push names the commit before it, and no older one. */
  function leftovers({ isPush }) {
    const commits = pull.pushedHeads.slice(isPush ? -2 : -1);
    const places = github.threads
      .filter((thread) => !isClosed(thread))
      .flatMap(({ comments }) => comments.filter((comment) => isRoot(comment) && comment.line))
      .map(({ path, line, subject_type: type, body }) => `${path}:${type === 'file' ? body : line}`);
    return [
      ...jobs.filter((job) => summariesOf(job).length > 1).map(({ name }) => `${name} has two summaries`),
      ...places.filter((place, index) => places.indexOf(place) < index).map((at) => `two threads on ${at}`),
      ...github.checkRuns
        .filter(({ status, head_sha: sha }) => status !== 'completed' && commits.includes(sha))
        .map(({ name, head_sha: sha }) => `"${name}" is left open on ${sha.slice(0, 7)}`),
    ];
  }

  return {
    falseClaims,
    leftovers,
    shown: () => ({
      headlines: jobs.map((job) => headlineOf(summariesOf(job)[0])),
      verdicts: verdicts().map(({ state }) => state),
      openThreads: github.threads.filter((thread) => !isClosed(thread)).map((each) => defectOf(each).text),
      openChecks: github.checkRuns.filter(({ status }) => status !== 'completed').length,
    }),
  };
}
