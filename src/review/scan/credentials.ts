/** Finds the credentials that secretlint misses, and tells real values from placeholders. */
import { isDocsOrTest } from './file-kinds.js';
import { TOKEN_FORMATS } from './token-formats.js';

export interface Credential {
  kind: string;
  shape: 'token' | 'password' | 'block';
  offset: number;
  /** A token, a password, or the lines of a private key. */
  values: string[];
  /** It may be a public key or a password for local use, so it does not block. */
  isUncertain?: boolean;
}

const KEY_HEADER = /-----BEGIN (?:[A-Z\d]+ )?PRIVATE KEY(?: BLOCK)?-----/g;
const URL_WITH_PASSWORD = /:\/\/([^\s:/@'"`]{0,100}):([^\s/@'"`\\]{6,200})@([\w.-]{1,253})/g;
/** A password in a URL's query, in a JDBC URL's properties, or in an ADO.NET or ODBC connection string. */
const PASSWORD_PARAMETER = /[?&;] ?(?:password|pwd)=([^\s&;'"`\\<]{6,200})/gi;
const CONNECTION_HOST = /(?::\/\/(?:[^\s/@]*@)?|\b(?:server|host|data source)=(?:tcp:)?)([\w.-]+)[^'"`\n]*$/i;
const LOOPBACK = /^(?:localhost|127\.[\d.]+|0\.0\.0\.0|host\.docker\.internal)$/i;
/** Names reserved for examples, and bare ones such as a container's. */
const EXAMPLE_HOST =
  /^[^.]*$|(?:^|\.)(?:example|test|invalid|local|host|hostname|domain|foo|bar)(?:\.\w+)?$|^(?:your|my|some)/i;

export const findBuiltInCredentials = (path: string, text: string): Credential[] => [
  ...findTokens(text),
  ...findPrivateKeys(text),
  ...findUrlPasswords(text, isDocsOrTest(path)),
  ...findPasswordParameters(text, isDocsOrTest(path)),
];

/**
 * No token format is shorter than this, or has a space in it. Written as `{24,}`, the pattern would overflow V8's
 * stack on a word of some megabytes.
 */
const LONG_WORD = /(?<!\S)\S{24}\S*/g;

function findTokens(text: string): Credential[] {
  // Most text has no token, and trying every format on its long words alone takes a fraction of the time.
  const longWords = text.match(LONG_WORD)?.join(' ') ?? '';
  return TOKEN_FORMATS.filter(([, pattern]) => longWords.search(pattern) >= 0).flatMap(([kind, pattern]) =>
    Array.from(text.matchAll(pattern), (match) => ({
      kind,
      shape: 'token',
      offset: match.index,
      values: [match[1] ?? match[0]],
    })),
  );
}

/** The body may be indented, escaped into one line, or spread over joined strings. */
function findPrivateKeys(text: string): Credential[] {
  return [...text.matchAll(KEY_HEADER)].flatMap(({ 0: header, index }) => {
    const start = index + header.length;
    const [body = ''] = text.slice(start, start + 20_000).split('-----', 1);
    const values: string[] = [];
    for (const word of body
      .replace(/\\{1,8}[rn]/g, '\n')
      .replace(/^[ \t]*[A-Z][\w-]+: .*/gm, '')
      .split(/[\s"'`,;*#\\]+/)) {
      if (/^[+.]?$|^\/\/$/.test(word)) continue;
      if (!/^[A-Za-z\d+/=]+$/.test(word) || (values.length === 0 && word.length < 40)) break;
      values.push(word);
      if (word.length < 40) break;
    }
    const isShortened = /\.\.\.|…/.test(body.slice(0, 200)) && values.length < 3;
    if (isShortened || values.join('').length < 64 || !looksRandom(values.join(''))) return [];
    // Masking a last line of only a few characters would also hide ordinary text.
    const masked = values.filter((value) => value.length >= 8);
    return [{ kind: 'private key', shape: 'block', offset: index, values: masked }];
  });
}

function findUrlPasswords(text: string, isExample: boolean): Credential[] {
  return [...text.matchAll(URL_WITH_PASSWORD)].flatMap(
    ({ 1: user = '', 2: password = '', 3: host = '', index }) =>
      password !== user && isRealPassword(password, host, isExample)
        ? [{ kind: 'password in a URL', shape: 'password', offset: index, values: [password] }]
        : [],
  );
}

function findPasswordParameters(text: string, isExample: boolean): Credential[] {
  return [...text.matchAll(PASSWORD_PARAMETER)].flatMap(({ 1: password = '', index }) => {
    const host = CONNECTION_HOST.exec(text.slice(Math.max(0, index - 300), index))?.[1];
    return host && isRealPassword(password, host, isExample)
      ? [{ kind: 'password in a connection string', shape: 'password', offset: index, values: [password] }]
      : [];
  });
}

function isRealPassword(password: string, host: string, isExample: boolean): boolean {
  if (LOOPBACK.test(host) || isPlaceholderPassword(password)) return false;
  return looksRandom(password) || !(isExample || EXAMPLE_HOST.test(host) || /^[a-z_-]+$/i.test(password));
}

const PLACEHOLDER_WORD =
  /example|sample|placeholder|redacted|dummy|change[-_]?(?:me|it|this)|replace|insert|not[-_]?(?:a[-_]?)?real|(?<![a-z])(?:your|fake)[-_]|[-_]here\b/i;
const REPEATED_CHARACTER = /([^\d])\1{5}|(\d)\2{7}/;
const VARIABLE = /[{}<>[\]]|^[$%:#@]|\$[A-Z_(]{2}|\*\*\*|\.\.\.|…|^[A-Z]+(?:_[A-Z]+)*$/;
const COMMON_PASSWORD =
  /^(?:my|the|db|some|test|dev|super|top|very|strong|secure|new|user|admin|root|[-_])*(?:p(?:a|4|@|%40)ss(?:w[o0]rd|wd)?|s[e3]cr[e3]t|pwd|token|(?:api)?key|api[-_]key|test(?:ing)?|admin|root|postgres|mysql|guest|hunter|qwerty|abc|foobar|x-oauth-basic|[-_])*(?:\d{0,6}!?)$/i;

/** Whether a well-formed token is clearly made up. More kinds of value count as made up in docs and tests. */
export function isPlaceholderToken(value: string, inDocsOrTest: boolean): boolean {
  const body = value.replace(/^https:.*\//, '');
  if (
    PLACEHOLDER_WORD.test(body) ||
    REPEATED_CHARACTER.test(body) ||
    /[$<{%]|FAKE|YOUR/.test(body.slice(0, 24))
  )
    return true;
  return inDocsOrTest && (isSequential(body) || /(\w{2,10})\1{2}/.test(body));
}

export const isMadeUp = (value: string): boolean =>
  PLACEHOLDER_WORD.test(value) ||
  REPEATED_CHARACTER.test(value) ||
  (value.length < 30 && COMMON_PASSWORD.test(value));

const isPlaceholderPassword = (password: string): boolean => VARIABLE.test(password) || isMadeUp(password);

/** Generated text keeps switching between digits, capitals and small letters; words do not. */
export function looksRandom(text: string): boolean {
  const runs = text.match(/[A-Z]?[a-z]+|[A-Z]+|\d+|[^\w.-]+/g)?.length ?? 0;
  return text.length >= 10 && new Set(text).size >= 8 && runs >= text.length / 3;
}

/** Whether the text mostly consists of sequences such as `abcdef` and `123456`. */
export function isSequential(text: string): boolean {
  const codes = Array.from(text.toLowerCase(), (character) => character.charCodeAt(0));
  return codes.filter((code, at) => code - 1 === codes[at - 1]).length > codes.length / 2;
}
