import { LiquidError } from 'liquidjs';
import { nearest } from '../../core/nearest.js';
import { messageOf } from '../../core/values.js';
import { TemplateError } from './problems.js';

const MEMORY_FILTERS: Record<string, string> = {
  has: '{{ "key" | memory_has }}',
  list: '{{ "" | memory_list }}',
};

export function toTemplateError(error: unknown, tagNames: string[]): TemplateError {
  if (error instanceof TemplateError) return error;
  if (!LiquidError.is(error)) return new TemplateError(reword(messageOf(error), '', []), { cause: error });
  const { token } = error;
  const [line = 1] = token.getPosition();
  const reason = error.message.replace(/(, file:.*)?, line:\d+, col:\d+$/, '');
  const before = error.name === 'TokenizationError' ? token.input.slice(0, token.begin) : '';
  const message = reword(reason, before.slice(before.lastIndexOf('\n') + 1), tagNames);
  return token.file
    ? new TemplateError(`${token.file}, line ${line}: ${message}`, { cause: error })
    : new TemplateError(message, { line, cause: error });
}

/** `before` is the line up to where the parser gave up. */
function reword(reason: string, before: string, tagNames: string[]): string {
  const call = /([\w.]*\w)\([^{}%]*$/.exec(before)?.[1];
  if (call?.startsWith('memory.')) {
    const example = MEMORY_FILTERS[call.slice('memory.'.length)];
    return example
      ? `Liquid cannot call ${call}(…). Use a filter, like memory_get for a value: ${example}.`
      : `Liquid cannot call ${call}(…). Read memory with the memory_get filter: {{ "key" | memory_get }}.`;
  }
  if (call) return `Liquid cannot call ${call}(…). Use a filter, as in {{ value | json }}.`;
  if (reason === 'memory alloc limit exceeded')
    return 'The template builds too much text or too long a list.';
  if (reason === 'template render limit exceeded') return 'The template takes too long to render.';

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
