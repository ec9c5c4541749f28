export { codeBlock, codeSpan } from './markdown/code.js';
export { cutMarkdown } from './markdown/cut.js';
export { safeMarkdown } from './markdown/document.js';
export { linkTo, plainText } from './markdown/escape.js';
export { safeCell, safeInline } from './markdown/inline.js';
export { safeTemplate } from './markdown/template.js';
