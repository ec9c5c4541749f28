const STAND_IN =
  /example|sample|placeholder|redacted|dummy|change[-_]?(?:me|it|this)|replace|insert|not[-_]?(?:a[-_]?)?real|(?<![a-z])(?:your|fake)[-_]|[-_]here\b/i;
const FILLER = /([^\d])\1{5}|(\d)\2{7}/;
const VARIABLE = /[{}<>[\]]|^[$%:#@]|\$[A-Z_(]{2}|\*\*\*|\.\.\.|…|^[A-Z]+(?:_[A-Z]+)*$/;
const STOCK_PASSWORD =
  /^(?:my|the|db|some|test|dev|super|top|very|strong|secure|new|user|admin|root|[-_])*(?:p(?:a|4|@|%40)ss(?:w[o0]rd|wd)?|s[e3]cr[e3]t|pwd|token|api[-_]?key|test(?:ing)?|admin|root|postgres|mysql|guest|hunter|qwerty|abc|foobar|x-oauth-basic|[-_])*(?:\d{0,6}!?)$/i;

/** Whether a token of the right shape was plainly typed by a person. Docs and tests get more of the doubt. */
export function isPlaceholderToken(value: string, isIllustration: boolean): boolean {
  const body = value.replace(/^https:.*\//, '');
  if (STAND_IN.test(body) || FILLER.test(body) || /[$<{%]|FAKE|YOUR/.test(body.slice(0, 24))) return true;
  return isIllustration && (countsUp(body) || /(\w{2,10})\1{2}/.test(body));
}

export const isPlaceholderPassword = (password: string): boolean =>
  VARIABLE.test(password) ||
  STAND_IN.test(password) ||
  FILLER.test(password) ||
  (password.length < 30 && STOCK_PASSWORD.test(password));

/** Generated text keeps switching between digits, capitals and small letters; words do not. */
export function looksRandom(text: string): boolean {
  const runs = text.match(/[A-Z]?[a-z]+|[A-Z]+|\d+|[^\w.-]+/g)?.length ?? 0;
  return text.length >= 10 && new Set(text).size >= 8 && runs >= text.length / 3;
}

/** Mostly `abcdef` and `123456`. */
function countsUp(text: string): boolean {
  const codes = Array.from(text.toLowerCase(), (character) => character.charCodeAt(0));
  return codes.filter((code, at) => code - 1 === codes[at - 1]).length > codes.length / 2;
}
