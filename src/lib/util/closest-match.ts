/** The candidate that `word` is most likely a misspelling of, if any is close. The first wins a tie. */
export function closestMatch(word: string, candidates: Iterable<string>): string | undefined {
  const wanted = word.toLowerCase();
  let best: string | undefined;
  let limit = wanted.length < 2 ? 0 : Math.min(3, Math.max(1, Math.floor(wanted.length / 3)));
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - wanted.length) > limit) continue;
    const distance = editDistance(wanted, candidate.toLowerCase());
    if (distance > limit) continue;
    best = candidate;
    limit = distance - 1;
  }
  return best;
}

/** Swapping two adjacent characters counts as one edit, because it is a single typing mistake. */
function editDistance(a: string, b: string): number {
  let twoAbove: number[] = [];
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  const cost = (row: number[], column: number): number => row[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        cost(above, j) + 1,
        cost(row, j - 1) + 1,
        cost(above, j - 1) + Number(a[i - 1] !== b[j - 1]),
        swapped ? cost(twoAbove, j - 2) + 1 : Infinity,
      );
    }
    [twoAbove, above] = [above, row];
  }
  return cost(above, b.length);
}
