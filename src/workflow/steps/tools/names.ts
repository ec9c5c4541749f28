/** A tool's name as a script calls it, where `a-b` and `a_b` are one name. */
export const identifier = (name: string): string => name.replace(/\W/g, '_').replace(/^\d/, '_$&');

export const notFound = (name: string, known: string[]): Error =>
  new Error(`Custom tool not found: ${name}. Available tools: ${known.join(', ') || 'none'}`);
