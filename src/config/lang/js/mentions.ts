/** With these a script can reach a variable without spelling its name. */
const INDIRECT_ACCESS = /\b(?:eval|Function|globalThis|this)\b|\\u/;

/** Whether `source` may use a variable. */
export const mentionedIn = (source: string): ((name: string) => boolean) =>
  INDIRECT_ACCESS.test(source) ? () => true : (name) => source.includes(name);
