import { isIllustration } from './file-kinds.js';
import { isPlaceholderPassword, looksRandom } from './placeholders.js';

export interface Credential {
  kind: string;
  shape: 'token' | 'password' | 'block';
  offset: number;
  /** A token, a password, or the lines of a private key. */
  values: string[];
}

/** Formats that secretlint's preset lacks, or matches only in part. */
const TOKENS: [kind: string, pattern: RegExp][] = [
  ['Stripe live key', /\b[sr]k_live_[A-Za-z\d]{24,500}/g],
  ['SendGrid API key', /\bSG\.[\w-]{22}\.[\w-]{43}(?![\w-])/g],
  ['Google OAuth client secret', /\bGOCSPX-[\w-]{28}(?![\w-])/g],
  ['PyPI token', /\bpypi-AgEIcHlwaS5vcmc[\w-]{50,1000}/g],
  ['DigitalOcean token', /\bdo[por]_v1_[a-f\d]{64}\b/g],
  // The key that starts with `Eby8vdM02` is the storage emulator's, and is published.
  ['Azure storage key', /\bAccountKey=((?!Eby8vdM02)[A-Za-z\d+/]{86}==)/g],
];

const KEY_HEADER = /-----BEGIN (?:[A-Z\d]+ )?PRIVATE KEY(?: BLOCK)?-----/g;
const URL_WITH_PASSWORD = /:\/\/([^\s:/@'"`]{0,100}):([^\s/@'"`\\]{6,200})@([\w.-]{1,253})/g;
const LOOPBACK = /^(?:localhost|127\.[\d.]+|0\.0\.0\.0|host\.docker\.internal)$/i;
/** Names reserved for examples, and bare ones such as a container's. */
const MADE_UP_HOST =
  /^[^.]*$|(?:^|\.)(?:example|test|invalid|local|host|hostname|domain|foo|bar)(?:\.\w+)?$|^(?:your|my|some)/i;

export const ownCredentials = (path: string, text: string): Credential[] => [
  ...tokens(text),
  ...privateKeys(text),
  ...urlPasswords(text, isIllustration(path)),
];

const tokens = (text: string): Credential[] =>
  TOKENS.flatMap(([kind, pattern]) =>
    Array.from(text.matchAll(pattern), (match) => ({
      kind,
      shape: 'token',
      offset: match.index,
      values: [match[1] ?? match[0]],
    })),
  );

/** The body may be indented, escaped into one line, or spread over joined strings. */
function privateKeys(text: string): Credential[] {
  return [...text.matchAll(KEY_HEADER)].flatMap(({ 0: header, index }) => {
    const start = index + header.length;
    const [body = ''] = text.slice(start, start + 20_000).split('-----', 1);
    const values: string[] = [];
    for (const piece of body
      .replace(/\\{1,8}[rn]/g, '\n')
      .replace(/^[ \t]*[A-Z][\w-]+: .*/gm, '')
      .split(/[\s"'`,;*#\\]+/)) {
      if (/^[+.]?$|^\/\/$/.test(piece)) continue;
      if (!/^[A-Za-z\d+/=]+$/.test(piece) || (values.length === 0 && piece.length < 40)) break;
      values.push(piece);
      if (piece.length < 40) break;
    }
    const isShortened = /\.\.\.|…/.test(body.slice(0, 200)) && values.length < 3;
    if (isShortened || values.join('').length < 64 || !looksRandom(values.join(''))) return [];
    // Masking a last line of a few characters would blot out innocent text.
    return [
      {
        kind: 'private key',
        shape: 'block',
        offset: index,
        values: values.filter((value) => value.length >= 8),
      },
    ];
  });
}

function urlPasswords(text: string, isExample: boolean): Credential[] {
  return [...text.matchAll(URL_WITH_PASSWORD)].flatMap(
    ({ 1: user = '', 2: password = '', 3: host = '', index }) => {
      if (LOOPBACK.test(host) || password === user || isPlaceholderPassword(password)) return [];
      const needsProof = isExample || MADE_UP_HOST.test(host);
      if (needsProof ? !looksRandom(password) : /^[a-z_-]+$/i.test(password) && !looksRandom(password))
        return [];
      return [{ kind: 'password in a URL', shape: 'password', offset: index, values: [password] }];
    },
  );
}
