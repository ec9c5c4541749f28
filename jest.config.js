import { availableParallelism } from 'node:os';

// The workers inherit this. With huge pages a large process forks twice as fast, and Visor forks for each command.
process.env.GLIBC_TUNABLES ??= 'glibc.malloc.hugetlb=1';

const common = {
  roots: ['<rootDir>/__tests__'],
  testRunner: '<rootDir>/__tests__/support/jest-runner.js',
  transform: {},
};

export default {
  projects: [
    { ...common, displayName: 'quick', testMatch: ['**/*.test.ts', '!**/*.slow.test.ts'] },
    { ...common, displayName: 'slow', testMatch: ['**/*.slow.test.ts'] },
  ],
  watchman: false,
  testTimeout: 60_000,
  // One more than the cores, because some tests wait for a real time limit.
  maxWorkers: availableParallelism() + 1,
};
