/** GitHub's limits. A test may lower any of them through `startGitHub({ limits })`. */
export const defaultLimits = {
  bodyCharacters: 65_536,
  labelCharacters: 50,
  checkTextBytes: 65_535,
  checkTitleCharacters: 255,
  annotationsPerRequest: 50,
  annotationBytes: 65_536,
  listedFiles: 3_000,
  comparedFiles: 300,
  diffFiles: 300,
  diffLines: 20_000,
  // GitHub does not say where the API stops sending a file's patch, so these two are estimates.
  patchLines: 3_000,
  patchBytes: 500_000,
  inlineContentBytes: 1024 * 1024,
  treeEntries: 100_000,
  actionsRequestsPerHour: 1_000,
  requestsPerHour: 5_000,
  writesPerWindow: 80,
  writeWindowMs: 60_000,
};
