import { LiquidError } from 'liquidjs';
import { formatDuration } from '../../../lib/util/deadline.js';
import { nearest } from '../../../lib/util/nearest.js';
import { messageOf } from '../../../lib/util/values.js';
import { LimitError, MAX_RENDER_MS, TOO_MUCH_TEXT } from './limits.js';
import { TemplateError } from './problems.js';

const MEMORY_FILTERS: Record<string, string> = {
  has: '{{ "key" | memory_has }}',
  list: '{{ "" | memory_list }}',
};

/** What LiquidJS and V8 say at their limits. */
const LIMITS = new Map([
  ['memory alloc limit exceeded', TOO_MUCH_TEXT],
  ['Invalid string length', TOO_MUCH_TEXT],
  [
    'template render limit exceeded',
    `The template takes over ${formatDuration(MAX_RENDER_MS)} to render. Look for loops within loops.`,
  ],
  ['Maximum call stack size exceeded', 'The template, or a value that it prints, is nested too deeply.'],
]);

export function toTemplateError(error: unknown, tagNames: string[]): TemplateError {
  if (error instanceof TemplateError) return error;
  if (!LiquidError.is(error)) return new TemplateError(reword(messageOf(error), '', []), { cause: error });
  const { token } = error;
  const [line = 1] = token.getPosition();
  const reason = error.message.replace(/(, file:.*)?, line:\d+, col:\d+$/, '');
  const before = error.name === 'TokenizationError' ? token.input.slice(0, token.begin) : '';
  const message =
    error.originalError instanceof LimitError
      ? reason
      : reword(reason, before.slice(before.lastIndexOf('\n') + 1), tagNames);
  return token.file
    ? new TemplateError(`${token.file}, line ${line}: ${message}`, { cause: error })
    : new TemplateError(message, { line, cause: error });
}

/** `before` is the line up to where the parser gave up. */
function reword(reason: string, before: string, tagNames: string[]): string {
  const limit = LIMITS.get(reason);
  if (limit) return limit;

  const call = /(?<![\w.])([\w.]*\w)\([^{}%]*$/.exec(before)?.[1];
  if (call?.startsWith('memory.')) {
    const example = MEMORY_FILTERS[call.slice('memory.'.length)];
    return example
      ? `Liquid cannot call ${call}(…). Use a filter, like memory_get for a value: ${example}.`
      : `Liquid cannot call ${call}(…). Read memory with the memory_get filter: {{ "key" | memory_get }}.`;
  }
  if (call) return `Liquid cannot call ${call}(…). Use a filter, as in {{ value | json }}.`;

  const tag = /^tag "(.*)" not found$/.exec(reason)?.[1];
  if (tag) {
    const closers = tagNames.map((name) => `end${name}`);
    const meant = nearest(tag, [...tagNames, ...closers, 'else', 'elsif', 'when']);
    if (meant === tag) return `{% ${tag} %} has no opening tag that it could belong to.`;
    return `There is no tag named "${tag}".${meant ? ` Did you mean "${meant}"?` : ''}`;
  }
  const missing = /^ENOENT: Failed to lookup "(.*)" in /.exec(reason)?.[1];
  if (missing) return `There is no template file "${missing}" in the project.`;
  return `Liquid: ${reason.replace(/\.$/, '')}.`;
}
