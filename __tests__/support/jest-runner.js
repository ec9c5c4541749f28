/**
 * Jest's own test framework, with Node's module loader in place of Jest's.
 *
 * Jest would load src/ and every SDK again for each test file, which takes longer than the tests do. Here a worker
 * loads them once. So there is no `jest` object and no module mocking, and a test must restore any global that it changes.
 */
import { createRequire, register } from 'node:module';
import { pathToFileURL } from 'node:url';

const require = createRequire(import.meta.url);
const { default: runWithCircus } = require('jest-circus/runner');

register('./typescript-hooks.js', import.meta.url);
process.setSourceMapsEnabled(true);
process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.METADATA_SERVER_DETECTION = 'none';

const { prepareStackTrace } = Error;
let fileCount = 0;

const runtime = {
  /** Loads the framework afresh, because it keeps the tests and event handlers of one file. */
  requireInternalModule(path) {
    delete require.cache[path];
    delete globalThis[Symbol.for('EVENT_HANDLERS')];
    return require(path);
  },
  requireModule: require,
  unstable_shouldLoadAsEsm: () => true,
  unstable_importModule: (path) => import(`${pathToFileURL(path)}?${++fileCount}`),
  setGlobalsForRuntime() {},
  enterTestCode() {},
  leaveTestCode() {},
};

export default function runTestFile(globalConfig, config, _environment, _runtime, ...rest) {
  // Jest's version knows no source maps but those of its own loader.
  Error.prepareStackTrace = prepareStackTrace;
  return runWithCircus(globalConfig, config, { global: globalThis }, runtime, ...rest);
}
