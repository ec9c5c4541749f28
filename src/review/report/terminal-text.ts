/** What any text needs on its way to a terminal: colour, and no control characters of its own. */

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35 };

export type Style = keyof typeof STYLES;
export type Paint = (style: Style, text: string) => string;

export const painter =
  (hasColor: boolean): Paint =>
  (style, text) =>
    hasColor && text ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;

/** Text from a change or a model cannot move the cursor, or reorder what stands around it. */
export const printable = (text: string): string =>
  text
    .replaceAll('\r\n', '\n')
    .replace(
      /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
      (char) => `<U+${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}>`,
    );
