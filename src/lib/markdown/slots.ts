import type { TextPart } from '../domain/parts.js';
import { entity, literal, MENTION_SIGN, normalise, percentEncode, safeUrl } from './escape.js';

/** Stands for one piece of data while the author's text is parsed. Normalised text has no such character. */
export const SLOT = '\0';

/** Hands out the data of the slots in order. */
export type NextValue = () => string;

export function toSkeleton(parts: readonly TextPart[]): { skeleton: string; next: NextValue } {
  const values: string[] = [];
  let skeleton = '';
  const merged = mergeNeighbours(parts);
  for (const [index, { text, authored }] of merged.entries()) {
    // Spaces and the number of a list item shape the blocks, as the author meant them to.
    const isItemNumber = /^\d+$/.test(text) && /^[.)] /.test(merged[index + 1]?.text ?? '');
    const isSlot = !authored && !isItemNumber && /[^ ]/.test(text);
    if (isSlot) values.push(normalise(text));
    skeleton += isSlot ? SLOT : normalise(text);
  }
  values.reverse();
  return { skeleton, next: () => values.pop() ?? '' };
}

function mergeNeighbours(parts: readonly TextPart[]): TextPart[] {
  const merged: TextPart[] = [];
  for (const part of parts.filter(({ text }) => text !== '')) {
    const last = merged.at(-1);
    if (last?.authored === part.authored) last.text += part.text;
    else merged.push({ ...part });
  }
  return merged;
}

export const fill = (text: string, next: NextValue, escape = (value: string): string => value): string =>
  text.replaceAll(SLOT, () => escape(next()));

export const inUrl = (value: string): string =>
  safeUrl(value.trim()).replace(MENTION_SIGN, '%40').replace(/[@!]$/, percentEncode);

/** Ends no attribute, quoted or not, and no comment. */
export const inTag = (value: string): string =>
  value.replace(MENTION_SIGN, '%40').replace(/[\s"'`<>&=\\|[\]]|-(?=-|$)|^-/g, entity);

/** For a place whose meaning is not certain: text that is inert in Markdown, in HTML and in an attribute. */
export const anywhere = (value: string): string =>
  literal(value).replace(/['()]|^\s|^[#+=:-]|-$|(?<=^\d{1,9})\./g, entity);
