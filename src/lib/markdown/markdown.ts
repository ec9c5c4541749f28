export { codeBlock, codeSpan } from './code.js';
export { cutMarkdown } from './cut.js';
export { safeMarkdown } from './document.js';
export { linkTo, plainText } from './escape.js';
export { safeCell, safeInline } from './inline.js';
export { safeTemplate } from './template.js';
