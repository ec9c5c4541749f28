import { addHelpers } from './guest/helpers.js';
import { addIntl } from './guest/intl.js';
import { createLink } from './guest/link.js';
import { createList } from './guest/list.js';
import { createRecord } from './guest/record.js';
import { createRunner } from './guest/run.js';
import { addTextMethods } from './guest/text.js';
import { addWebFunctions } from './guest/web.js';
import { INTL_METHODS, LOCALE_METHODS } from './locale.js';
import { SPECIAL } from './protocol.js';

/** Sets up a fresh context: a function from the worker's `Natives` to the guest's `Runner`. */
export const PRELUDE = `(natives) => {
  const link = (${createLink})(natives, ${JSON.stringify(SPECIAL)}, (${addTextMethods})(), ${createRecord}, ${createList});
  (${addHelpers})();
  (${addWebFunctions})(natives, link);
  (${addIntl})(link, ${JSON.stringify(INTL_METHODS)}, ${JSON.stringify(LOCALE_METHODS)});
  return (${createRunner})(link);
}`;
