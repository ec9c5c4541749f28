/** The pull request that a commit came from, if GitHub has put its number in the subject. */
export function pullNumberIn(subject: string): number | undefined {
  const [, merged, squashed] = /^Merge pull request #(\d+) |\(#(\d+)\)$/.exec(subject) ?? [];
  return Number(merged ?? squashed) || undefined;
}
