/** Recognises secrets in the environment, and masks them in text, also when they are escaped or encoded. */
import { percentDecode } from '../http/urls.js';
import { splitCommaList, splitLines } from '../util/text.js';
import type { Env } from '../util/values.js';

export interface Secrets {
  /** Registers a value that is known to be a credential. */
  add(value: string): void;
  /** Registers the values of variables with secret-looking names, and URL passwords in any variable. */
  addFrom(env: Env): void;
  mask(text: string): string;
}

const MASK = '***';
/** Masking shorter values would also hide ordinary text. A guessed secret must be longer than a known one. */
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
const PEM_BOUNDARY = /^-----(BEGIN|END) [A-Z0-9 ]+-----$/;

export function isSecretName(name: string): boolean {
  const normal = name.toUpperCase().replace(/[^A-Z0-9]/g, '_');
  return SECRET_NAMES.some((pattern) => pattern.test(normal));
}

/** The variables that a template can read as `env`. Those declared in the config's `env:` are always included. */
export function templateEnv(env: Env, declared: Iterable<string>): Env {
  const own = new Set(declared);
  const denied = splitCommaList(env.VISOR_DENY_ENV ?? '');
  const allowed = splitCommaList(env.VISOR_ALLOW_ENV ?? '');
  const isHidden = (name: string): boolean =>
    isSecretName(name) ||
    GIT_SETTING.test(name) ||
    matchesNameList(name, denied) ||
    (allowed.length > 0 && !matchesNameList(name, allowed));
  return Object.fromEntries(Object.entries(env).filter(([name]) => own.has(name) || !isHidden(name)));
}

/** An entry is a name, or `PREFIX*`. */
export const matchesNameList = (name: string, list: string[]): boolean =>
  list.some((entry) => (entry.endsWith('*') ? name.startsWith(entry.slice(0, -1)) : name === entry));

/** `onAdd` is called once for each new value, so that the Actions runner can mask it too. */
export function createSecrets(env: Env, onAdd?: (value: string) => void): Secrets {
  const values = new Set<string>();
  const tree: RadixTree = new Map();

  function add(given: string): void {
    const value = given.trim();
    if (value.length < MIN_KNOWN_LENGTH || values.has(value)) return;
    values.add(value);
    for (const form of encodedForms(value)) insert(tree, form);
    onAdd?.(value);
  }

  function addFrom(variables: Env): void {
    for (const [name, value = ''] of Object.entries(variables)) {
      const guesses = isSecretName(name) ? [value, ...embeddedSecrets(value)] : embeddedSecrets(value);
      guesses.filter(couldBeSecret).forEach(add);
    }
  }

  addFrom(env);
  return { add, addFrom, mask: (text) => (values.size > 0 ? maskAll(tree, text) : text) };
}

const couldBeSecret = (value: string): boolean =>
  value.trim().length >= MIN_GUESSED_LENGTH && !PLACEHOLDER.test(value.trim());

function embeddedSecrets(value: string): string[] {
  const found = (pattern: RegExp): string[] => [...value.matchAll(pattern)].map((match) => match[1] ?? '');
  const passwords = found(URL_PASSWORD);
  return [...passwords, ...passwords.map(percentDecode), ...found(AUTHORIZATION_HEADER)];
}

function encodedForms(value: string): Set<string> {
  // A key that was pasted into a one-line setting has `\n` in place of its line breaks.
  const lines = splitLines(value.replace(/(\\r)?\\n/g, '\n'))
    .map((line) => line.trim())
    .filter((line) => couldBeSecret(line) && !PEM_BOUNDARY.test(line));
  const encoded = base64Forms(value).filter((form) => form.length >= MIN_GUESSED_LENGTH);
  return new Set([...[value, ...lines].flatMap(escapedForms), ...encoded]);
}

function escapedForms(text: string): string[] {
  // encodeURIComponent throws on half a surrogate pair.
  const wellFormed = text.toWellFormed();
  const asFormField = new URLSearchParams([['', text]]).toString().slice(1);
  return [text, JSON.stringify(text).slice(1, -1), encodeURIComponent(wellFormed), asFormField];
}

/** Inside a longer text, such as `user:token`, a value has one of three base64 forms, depending on its offset. */
function base64Forms(value: string): string[] {
  return (['base64', 'base64url'] as const).flatMap((encoding) => [
    Buffer.from(value).toString(encoding),
    ...[0, 1, 2].map((offset) => {
      const bytes = Buffer.from(' '.repeat(offset) + value);
      return bytes.toString(encoding).slice(Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3));
    }),
  ]);
}

/** A radix tree by first character code: a look-up costs the same however many secrets there are. */
type RadixTree = Map<number, RadixNode>;
interface RadixNode {
  text: string;
  endsSecret: boolean;
  next?: RadixTree;
}

function insert(root: RadixTree, secret: string): void {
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
function endOfSecret(root: RadixTree, text: string, start: number): number {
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

/** Overlapping secrets get a single mask, so that no part of either stays visible. */
function maskAll(root: RadixTree, text: string): string {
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
