/** Puts untrusted text into a prompt: inside tags that it cannot close, and cut to a length. */

/** The XML-style tags of a prompt. No text can close the tag that it stands in, or pose as the team's rules. */
const GUARDED = [
  'pull_request',
  'github_issue',
  'earlier_comments',
  'chat_conversation',
  'inline_thread',
  'requirements_of_change',
  'team_rules',
  'team_learnings',
  'full_diff',
  'changed_file',
  'call_sites',
  'call_site',
  'used_definitions',
  'used_definition',
  'reported_finding',
  'looked_up',
];

const escapeTags = (text: string, names: string[]): string =>
  text.replace(new RegExp(`<(?=\\s*(?:/\\s*)?(?:${names.join('|')})(?![\\w-]))`, 'gi'), '&lt;');

/** A line of the change as the model gets to see it. */
export const asShown = (text: string): string => escapeTags(text, GUARDED);

const attribute = (value: string): string =>
  value.replace(/[<>"\r\n]/g, (char) => `&#${char.charCodeAt(0)};`);

function open(name: string, attributes: Record<string, string | undefined>): string {
  const pairs = Object.entries(attributes).flatMap(([key, value]) =>
    value ? [` ${key}="${attribute(value)}"`] : [],
  );
  return `<${name}${pairs.join('')}>`;
}

/** Other people's text, in a tag. Empty text gives nothing. */
export function textTag(
  name: string,
  text: string | undefined,
  attributes: Record<string, string | undefined> = {},
): string {
  if (!text?.trim()) return '';
  const gap = text.includes('\n') ? '\n' : '';
  return `${open(name, attributes)}${gap}${escapeTags(text, [name, ...GUARDED])}${gap}</${name}>`;
}

/** Tags in a tag. No tags give nothing. */
export function groupTag(
  name: string,
  children: string[],
  attributes: Record<string, string | undefined> = {},
): string {
  const present = children.filter(Boolean);
  return present.length > 0 ? [open(name, attributes), ...present, `</${name}>`].join('\n') : '';
}

/** The start of `text`. It ends between words where it can, because the mask would not find half a secret. */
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
