/** The functions that the rest of Visor uses to put untrusted text into Markdown. */
export { cutMarkdown } from './cut.js';
export { codeBlock, codeSpan, linkTo, plainText } from './escape.js';
export { safeCell, safeInline, safeMarkdown, safeWithoutHeadings } from './sanitize.js';
export { safeTemplate } from './template.js';
