/** The functions that the rest of Visor uses to put untrusted text into Markdown. */
export { codeBlock, codeSpan } from './escape.js';
export { cutMarkdown } from './cut.js';
export { safeMarkdown } from './sanitize.js';
export { linkTo, plainText } from './escape.js';
export { safeCell, safeInline } from './sanitize.js';
export { safeTemplate } from './template.js';
