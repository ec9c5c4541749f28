import { createRequire } from 'node:module';
import type { Grammar } from '../config/grammar.js';
import { once } from '../core/values.js';
import { assetPath } from '../host/assets.js';

/** The build compiles the declarations of all step types into one file, so that none need be loaded for this. */
export const loadGrammar = once((): Grammar => {
  const load = createRequire(assetPath('index.js'));
  return load(assetPath('grammar.cjs'));
});
