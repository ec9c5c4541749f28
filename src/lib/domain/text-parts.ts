/** A piece of a rendered template: the author's own words, or data that an output put there. */
export interface TextPart {
  text: string;
  authored: boolean;
}

export const joinParts = (parts: readonly TextPart[]): string => parts.map((part) => part.text).join('');
