const PREFIX = '__visor_';
const NEWLINE = `${PREFIX}newline`;
/** Command substitution drops a final line break, hence the dot. */
const DEFINE_NEWLINE = `${NEWLINE}=$(printf '\\n.'); ${NEWLINE}=\${${NEWLINE}%.}; `;
/** bash takes quadratic time over a word with many expansions, so a longer value keeps its line breaks. */
const MAX_FOLDED_LENGTH = 20_000;

export const singleQuoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** Holds the outputs of one script. All are assigned on line 1, so that the author's lines keep their numbers. */
export class ShellVariables {
  readonly #references = new Map<string, string>();
  #assignments = '';
  #usesNewline = false;
  #count = 0;

  /** An expansion, such as `${__visor_1}`, that yields `text`. */
  reference(text: string): string {
    const known = this.#references.get(text);
    if (known) return known;
    const reference = this.#define((name) => `${name}=${this.#quote(text)}`);
    this.#references.set(text, reference);
    return reference;
  }

  /** An expansion that `echo` prints as `text`, both in dash (which reads backslashes as escapes) and in bash. */
  echoReference(text: string): string {
    if (!text.includes('\\')) return this.reference(text);
    const [asIs, doubled] = [this.reference(text), this.reference(text.replaceAll('\\', '\\\\'))];
    return this.#define((name) => `case $(echo '\\\\') in ?) ${name}=${doubled};; *) ${name}=${asIs};; esac`);
  }

  get prelude(): string {
    return (this.#usesNewline ? DEFINE_NEWLINE : '') + this.#assignments;
  }

  #define(assignment: (name: string) => string): string {
    const name = `${PREFIX}${++this.#count}`;
    this.#assignments += `${assignment(name)}; `;
    return `\${${name}}`;
  }

  /** No shell variable can hold a NUL. It is dropped, as command substitution drops it. */
  #quote(text: string): string {
    const quoted = singleQuoted(text.replaceAll('\0', ''));
    if (!text.includes('\n') || text.length > MAX_FOLDED_LENGTH) return quoted;
    this.#usesNewline = true;
    return quoted.replaceAll('\n', `'$${NEWLINE}'`);
  }
}
