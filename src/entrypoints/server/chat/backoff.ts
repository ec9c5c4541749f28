const FIRST_MS = 250;
const LONGEST_MS = 30_000;

/** How long to wait after so many failures in a row. */
export const backoffMs = (failures: number): number =>
  failures === 0 ? 0 : Math.min(FIRST_MS * 2 ** (failures - 1), LONGEST_MS);
