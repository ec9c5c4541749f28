import { commaList, splitLines } from '../util/text.js';
import type { Env } from '../util/values.js';
import { decodePercents } from '../http/urls.js';

export interface Secrets {
  /** For a value known to be a credential. */
  add(value: string): void;
  /** Takes the values of secret-looking variables, and the passwords of URLs in any variable. */
  addFrom(env: Env): void;
  mask(text: string): string;
}

const MASK = '***';
/** Masking anything shorter would shred ordinary text. A guess needs more length than a known credential. */
const MIN_KNOWN_LENGTH = 4;
const MIN_GUESSED_LENGTH = 8;

const SECRET_NAMES = [
  /(^|_)(TOKEN|SECRET|CREDENTIALS?|PASSPHRASE|PAT|AUTHTOKEN|CONNECTION_STRING)$/,
  /(PASSWORD|PASSWD)$/,
  /(^|_)(API|PRIVATE|SECRET|ACCESS|ACCOUNT|STORAGE|SIGNING|ENCRYPTION|MASTER|LICENSE|DEPLOY|SSH|GPG|APP)_?KEY$/,
  /(^|_)(OPENAI|ANTHROPIC|CLAUDE|GEMINI|GOOGLE|AZURE|MISTRAL|GROQ|COHERE|OPENROUTER)_KEY$/,
  /(^|_)(DB|DATABASE|MYSQL|REDIS|SMTP|MAIL|PROXY|ADMIN)_(PASS|PWD)$/,
  /(^|_)(TOKEN|SECRET|PASSWORD|KEY|CREDENTIALS)_(BASE64|B64|PEM|JSON)$/,
  /(^|_)(ACCESS_KEY_ID|BEARER_TOKEN_BEDROCK|AUTHORIZATION|SECRET_KEY_BASE|DOCKER_AUTH_CONFIG)$/,
  /^OTEL_EXPORTER_OTLP_(\w+_)?HEADERS$/,
];
const GIT_SETTING = /^GIT_CONFIG_(KEY_\d+|VALUE_\d+|PARAMETERS)$/;
const PLACEHOLDER = /^(undefined|disabled|required|optional|password|changeme|placeholder)$/i;
const URL_PASSWORD = /:\/\/[^\s/:]*:([^\s/]+)@/g;
const AUTHORIZATION_HEADER = /authorization: *(?:basic|bearer|token) +([^\s'"]+)/gi;
const PEM_ARMOUR = /^-----(BEGIN|END) [A-Z0-9 ]+-----$/;

export function isSecretName(name: string): boolean {
  const normal = name.toUpperCase().replace(/[^A-Z0-9]/g, '_');
  return SECRET_NAMES.some((pattern) => pattern.test(normal));
}

/** What a template's `env` shows. The names that the config's own `env:` declares are always shown. */
export function templateEnv(env: Env, declared: Iterable<string>): Env {
  const own = new Set(declared);
  const denied = commaList(env.VISOR_DENY_ENV ?? '');
  const allowed = commaList(env.VISOR_ALLOW_ENV ?? '');
  const hidden = (name: string): boolean =>
    isSecretName(name) ||
    GIT_SETTING.test(name) ||
    isListed(name, denied) ||
    (allowed.length > 0 && !isListed(name, allowed));
  return Object.fromEntries(Object.entries(env).filter(([name]) => own.has(name) || !hidden(name)));
}

/** An entry is a name, or `PREFIX*`. */
export const isListed = (name: string, list: string[]): boolean =>
  list.some((entry) => (entry.endsWith('*') ? name.startsWith(entry.slice(0, -1)) : name === entry));

/** `onAdd` hears of each new value once, so that the Actions runner can mask it too. */
export function createSecrets(env: Env, onAdd?: (value: string) => void): Secrets {
  const values = new Set<string>();
  const spellings: Branches = new Map();

  function add(given: string): void {
    const value = given.trim();
    if (value.length < MIN_KNOWN_LENGTH || values.has(value)) return;
    values.add(value);
    for (const spelling of spellingsOf(value)) insert(spellings, spelling);
    onAdd?.(value);
  }

  function addFrom(variables: Env): void {
    for (const [name, value = ''] of Object.entries(variables)) {
      const guesses = isSecretName(name) ? [value, ...embeddedSecrets(value)] : embeddedSecrets(value);
      guesses.filter(couldBeSecret).forEach(add);
    }
  }

  addFrom(env);
  return { add, addFrom, mask: (text) => (values.size > 0 ? maskAll(spellings, text) : text) };
}

const couldBeSecret = (value: string): boolean =>
  value.trim().length >= MIN_GUESSED_LENGTH && !PLACEHOLDER.test(value.trim());

function embeddedSecrets(value: string): string[] {
  const found = (pattern: RegExp): string[] => [...value.matchAll(pattern)].map((match) => match[1] ?? '');
  const passwords = found(URL_PASSWORD);
  return [...passwords, ...passwords.map(decodePercents), ...found(AUTHORIZATION_HEADER)];
}

function spellingsOf(value: string): Set<string> {
  // A key that was pasted into a one-line setting has `\n` in place of its line breaks.
  const lines = splitLines(value.replace(/(\\r)?\\n/g, '\n'))
    .map((line) => line.trim())
    .filter((line) => couldBeSecret(line) && !PEM_ARMOUR.test(line));
  const encoded = base64Spellings(value).filter((spelling) => spelling.length >= MIN_GUESSED_LENGTH);
  return new Set([...[value, ...lines].flatMap(escapedSpellings), ...encoded]);
}

function escapedSpellings(text: string): string[] {
  // encodeURIComponent throws on half a surrogate pair.
  const wellFormed = Buffer.from(text).toString();
  const asFormField = new URLSearchParams([['', text]]).toString().slice(1);
  return [text, JSON.stringify(text).slice(1, -1), encodeURIComponent(wellFormed), asFormField];
}

/** Inside a longer text, such as `user:token`, a value is encoded in one of three ways, by its offset. */
function base64Spellings(value: string): string[] {
  return (['base64', 'base64url'] as const).flatMap((encoding) => [
    Buffer.from(value).toString(encoding),
    ...[0, 1, 2].map((offset) => {
      const bytes = Buffer.from(' '.repeat(offset) + value);
      return bytes.toString(encoding).slice(Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3));
    }),
  ]);
}

/** A radix tree by first character code: a look-up costs the same however many secrets there are. */
type Branches = Map<number, Branch>;
interface Branch {
  text: string;
  endsSecret: boolean;
  next?: Branches;
}

function insert(root: Branches, secret: string): void {
  let branches = root;
  let rest = secret;
  for (;;) {
    const branch = branches.get(rest.charCodeAt(0));
    if (!branch) {
      branches.set(rest.charCodeAt(0), { text: rest, endsSecret: true });
      return;
    }
    let shared = 1;
    while (shared < branch.text.length && branch.text[shared] === rest[shared]) shared++;
    if (shared < branch.text.length) {
      const tail = { ...branch, text: branch.text.slice(shared) };
      branch.text = branch.text.slice(0, shared);
      branch.endsSecret = false;
      branch.next = new Map([[tail.text.charCodeAt(0), tail]]);
    }
    rest = rest.slice(shared);
    if (!rest) {
      branch.endsSecret = true;
      return;
    }
    branches = branch.next ??= new Map();
  }
}

/** Where the longest secret that begins at `start` ends; `start` itself if there is none. */
function endOfSecret(root: Branches, text: string, start: number): number {
  let end = start;
  let at = start;
  let branch = root.get(text.charCodeAt(at));
  while (branch && text.startsWith(branch.text, at)) {
    at += branch.text.length;
    if (branch.endsSecret) end = at;
    branch = branch.next?.get(text.charCodeAt(at));
  }
  return end;
}

/** Secrets that overlap share one mask, so that no tail of either shows. */
function maskAll(root: Branches, text: string): string {
  let masked = '';
  let done = 0;
  for (let start = 0; start < text.length; start++) {
    const end = endOfSecret(root, text, start);
    if (end === start) continue;
    if (start >= done) masked += text.slice(done, start) + MASK;
    done = Math.max(done, end);
  }
  return masked + text.slice(done);
}
