/** For a costly property: `npm test` tries a quarter of the cases, and `npm run test:slow` all of them. */
export const propertyRuns = (count) => (process.env.VISOR_TEST_ALL_RUNS ? count : Math.ceil(count / 4));
