/** A user's regular expression. It may start with flags, as in `(?is)`. */
export function parseRegex(source: string): RegExp {
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(source) ?? [];
  return new RegExp(source.slice(prefix.length), /\\p\{/i.test(source) ? `${flags}u` : flags);
}
