import type { Checked, Grammar } from './grammar.js';
import { once } from '../lib/util/values.js';
import { requireAsset } from '../lib/os/assets.js';

/** The build compiles the declarations of all step types into one file, so that none need be loaded for this. */
export const loadGrammar = once(() => requireAsset<Grammar>('grammar.cjs'));

/** The keys under `tests`. Their validator is larger than all the others, and only `visor test` needs it. */
export const loadSuiteGrammar = once(() => requireAsset<{ suite: Checked }>('suite-grammar.cjs').suite);
