/** What is left out of other people's text before a model reads it. */

/** The start of `text`. It ends between words where it can, since half a secret would slip past the mask. */
function startOf(text: string, max: number): string {
  const tail = Math.max(0, max - 200);
  return text.slice(0, tail) + text.slice(tail, max).replace(/[\w+/=-]+$/, '');
}

/** At most `max` characters, and after `gap` a note of how many more there were. */
export function cutTo(text: string, max: number, gap = '\n'): string {
  if (text.length <= max) return text;
  const kept = startOf(text, max);
  return `${kept}${gap}[${text.length - kept.length} more characters are cut]`;
}

export function withoutHtmlComments(text: string): string {
  // Past the last `-->`, each `<!--` would search all the rest in vain.
  const end = text.lastIndexOf('-->') + 3;
  return text.slice(0, end).replace(/<!--[^]*?-->/g, '') + text.slice(end);
}
