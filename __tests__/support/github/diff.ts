const STATUSES = { A: 'added', D: 'removed', M: 'modified', R: 'renamed', T: 'changed' };

/** Joins git's `--raw -z` listing, whose paths are never quoted, with its patches, which come in the same order. */
export function parseDiff(listing, text) {
  const fields = listing.split('\0').values();
  const sections = `\n${text}`.replace(/\n$/, '').split('\ndiff --git ').slice(1).values();
  const files = [];
  for (const summary of fields) {
    if (summary === '') break;
    const [, , oldSha, newSha, [letter]] = summary.split(' ');
    const oldPath = fields.next().value;
    const path = letter === 'R' ? fields.next().value : oldPath;
    // git prints a change of type, such as file to symlink, as a removal and then an addition.
    const parts = Array.from({ length: letter === 'T' ? 2 : 1 }, () => hunksOf(sections.next().value));
    const patch = parts.filter(Boolean).join('\n');
    const rows = numberRows(patch);
    files.push({
      path,
      oldPath,
      status: letter === 'M' && oldSha === newSha ? 'changed' : STATUSES[letter],
      sha: letter === 'D' ? oldSha : newSha,
      patch,
      rows,
      additions: rows.filter((row) => row.sign === '+').length,
      deletions: rows.filter((row) => row.sign === '-').length,
    });
  }
  return { text, files };
}

function hunksOf(section) {
  const start = section.indexOf('\n@@ ');
  return start === -1 ? '' : section.slice(start + 1);
}

/** `position` counts lines below the first hunk header, and `hunk` is the position of the row's own header. */
function numberRows(patch) {
  const rows = [];
  let left, right, hunk;
  for (const [position, text] of patch.split('\n').entries()) {
    const sign = text[0];
    if (sign === '@') {
      [left, right] = /^@@ -(\d+)\S* \+(\d+)/.exec(text).slice(1).map(Number);
      hunk = position;
    } else if (sign === ' ' || sign === '+' || sign === '-') {
      rows.push({
        sign,
        hunk,
        position,
        LEFT: sign === '+' ? null : left++,
        RIGHT: sign === '-' ? null : right++,
      });
    }
  }
  return rows;
}

export const findRow = (file, side, line) => file.rows.find((row) => row[side] === line);

export const isTooLarge = (file, limits) =>
  file.additions + file.deletions > limits.patchLines || Buffer.byteLength(file.patch) > limits.patchBytes;

/** Where an old line of `file` is after the change, or null if it was edited or removed. */
export function followLine(file, line) {
  let shift = 0;
  for (const row of file?.rows ?? []) {
    if (row.LEFT === line) return row.RIGHT;
    if (row.LEFT > line) break;
    if (row.sign === ' ') shift = row.RIGHT - row.LEFT;
  }
  return line + shift;
}
