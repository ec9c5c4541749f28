/** Texts as sets of word stems, for telling whether two are about the same thing. */
const FILLER = new Set(
  (
    'the and for with that this when which from into will can are not its but has have than then there here ' +
    'should could would may does line code use used because instead without issue unknown finding problem defect bug'
  ).split(' '),
);

/** Chinese and Japanese have no spaces, so pairs of characters stand for their words. Hiragana is mostly grammar. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー]+/gu;

const stemOf = (word: string): string => word.replace(/(?<=...)(ing|ed|es|e|s)$/, '').slice(0, 6);

export function stemsIn(text = ''): Set<string> {
  const words =
    text
      .toLowerCase()
      .replace(UNSPACED, ' ')
      .match(/[\p{L}\p{N}_]{3,}/gu) ?? [];
  const pairs = (text.match(UNSPACED) ?? []).flatMap((run) =>
    Array.from(run.slice(1), (_, at) => run.slice(at, at + 2)),
  );
  return new Set([
    ...words.filter((word) => !FILLER.has(word)).map(stemOf),
    ...pairs.filter((pair) => !/\p{sc=Hiragana}/u.test(pair)),
  ]);
}
