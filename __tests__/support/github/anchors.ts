import { findRow, followLine, isTooLarge } from './diff.js';
import { malformed, requireFields, requireOneOf } from './replies.js';
import { pullDiff } from './shapes.js';

export const isCommitOf = (hub, pull, sha) =>
  pull.pushedHeads.includes(sha) ||
  hub.git.commits(pull.base.sha, pull.head.sha).some((commit) => commit.sha === sha);

/** The fields that tie a new comment to the diff at `commit`. `refuse` makes the error, which differs by route. */
export function anchor(hub, pull, commit, draft, refuse) {
  requireFields(draft, 'path');
  const { path, line, side = 'RIGHT', start_line: startLine, start_side: startSide = side } = draft;
  const file = pullDiff(hub, pull, commit).files.find((each) => each.path === path);
  if (!file) throw refuse('path', 'Path could not be resolved');
  const origin = { path, commit_id: commit, original_commit_id: commit };
  if (draft.subject_type === 'file') {
    return { ...origin, subject_type: 'file', diff_hunk: '', side: 'RIGHT', line: 1, original_line: 1 };
  }

  for (const value of [side, startSide]) requireOneOf(value, ['LEFT', 'RIGHT']);
  for (const value of [line, startLine]) {
    if (value !== undefined && !Number.isInteger(value)) throw malformed(`${value} is not an integer.`);
  }
  if (isTooLarge(file, hub.limits)) throw refuse('path', `Diff entry ${path} diff is too large`);
  const end = findRow(file, side, line);
  if (!end) throw refuse('line', 'Pull request review thread line must be part of the diff');
  if (startLine !== undefined) {
    const start = findRow(file, startSide, startLine);
    if (start?.hunk !== end.hunk) {
      throw refuse(
        'start_line',
        'Pull request review thread start line must be part of the same hunk as the line.',
      );
    }
    if (start.position >= end.position) {
      throw refuse('start_line', 'Pull request review thread start line must precede the end line.');
    }
  }
  return {
    ...origin,
    subject_type: 'line',
    diff_hunk: file.patch
      .split('\n')
      .slice(end.hunk, end.position + 1)
      .join('\n'),
    side,
    start_side: startLine === undefined ? null : startSide,
    original_line: line,
    original_start_line: startLine ?? null,
    original_position: end.position,
  };
}

/** Moves a comment to where its lines are at the head. It is outdated once one of them is edited or leaves the diff. */
export function placeComment(hub, pull, comment) {
  if (comment.subject_type === 'file') return;
  const { git } = hub;
  const { path, side, original_commit_id: origin, original_line: last, original_start_line: first } = comment;
  const file = pullDiff(hub, pull).files.find((each) => each.path === path);

  const rowNow = (onSide, line) => {
    const commits = [origin, pull.head.sha];
    const [from, to] = onSide === 'RIGHT' ? commits : commits.map((sha) => git.mergeBase(pull.base.sha, sha));
    const pathThen = onSide === 'RIGHT' ? path : file.oldPath;
    const moved = followLine(
      git.diff(from, to).files.find((each) => each.oldPath === pathThen),
      line,
    );
    return moved === null ? undefined : findRow(file, onSide, moved);
  };
  const between =
    comment.start_side === side ? Array.from({ length: last - first }, (_, index) => first + index) : [];
  const end = file && rowNow(side, last);
  const start = file && first !== null ? rowNow(comment.start_side, first) : undefined;
  const isCurrent = end && (first === null || start) && between.every((line) => rowNow(side, line));

  Object.assign(
    comment,
    isCurrent
      ? {
          commit_id: pull.head.sha,
          line: end[side],
          start_line: start?.[comment.start_side] ?? null,
          position: end.position,
        }
      : { line: null, start_line: null, position: null },
  );
}
