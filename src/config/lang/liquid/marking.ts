import type { Filter } from './filters.js';
import { checkLength } from './limits.js';
import { isEscaped, Marked, Raw, toText, unescaped, unmarked, shellWords } from './marks.js';
import type { Target } from './pieces.js';
import { renderingOf } from './rendering.js';

/** The filters that do by hand what a target does to every output. */
const ESCAPES: Record<Target, string[]> = {
  text: [],
  shell: ['shell_escape', 'escape_shell', 'shell_escape_double'],
  json: ['json_escape'],
  url: ['url_encode', 'cgi_escape', 'uri_escape'],
};

/**
 * Gives a filter plain values, and marks its result with what the target needs to know. Once a value is
 * escaped, later filters run on it both with and without the escaping: `| raw` needs the one, and a target
 * that must not escape twice needs the other.
 */
export const marking = (name: string, filter: Filter): Filter =>
  function (input, ...args) {
    if (name === 'raw') {
      return new Raw({ text: toText(input) }, input instanceof Marked ? input.captured : undefined);
    }
    const { target } = renderingOf(this.context);
    const text = filter.call(this, unmarked(input), ...args.map(unmarked));
    if (typeof text !== 'string') return text;
    checkLength(text.length);
    if (ESCAPES[target].includes(name)) {
      return new Marked({ text, unescaped: toText(unescaped(input)), words: shellWords(input) });
    }
    if (target === 'shell' && name === 'join' && (unmarked(args[0]) ?? ' ') === ' ' && Array.isArray(input)) {
      return new Marked({ text, words: shellWords(input) });
    }
    if (![input, ...args].some(isEscaped)) return text;
    return new Marked({
      text,
      unescaped: toText(filter.call(this, unescaped(input), ...args.map(unescaped))),
    });
  };
