import { createRequire } from 'node:module';
import type { Checked, Grammar } from '../config/grammar.js';
import { once } from '../core/values.js';
import { assetPath } from '../host/assets.js';

const loadAsset = <T>(name: string): T => createRequire(assetPath('index.js'))(assetPath(name));

/** The build compiles the declarations of all step types into one file, so that none need be loaded for this. */
export const loadGrammar = once(() => loadAsset<Grammar>('grammar.cjs'));

/** The keys under `tests`. Their validator is larger than all the others, and only `visor test` needs it. */
export const loadSuiteGrammar = once(() => loadAsset<{ suite: Checked }>('suite-grammar.cjs').suite);
