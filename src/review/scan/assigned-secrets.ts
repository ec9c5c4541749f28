/** Finds values of no known format that are given to a name such as `DB_PASSWORD`. */
import { isMadeUp, isSequential, looksRandom, type Credential } from './credentials.js';
import { isDocsOrTest, isSettingsFile, isTranslation } from './file-kinds.js';

const NAME_END = /pass(?:word|wd|phrase)?|pwd|secret|key(?:_base)?|token|authorization/.source;
/** `=`, `:`, `:=` and `=>`, perhaps after a type; a call's next argument; or a `value` that follows the name. */
const ASSIGNS =
  /["'\]]{0,2}(?:(?::? [\w&]{1,10})? {0,40}(?::?=|=>|:) {0,40}|(?<=["']), ?|\(|\s{1,40}value(?:: |=)| (?:\|\||\?\?) )/
    .source;
const QUOTED = new RegExp(`(${NAME_END})${ASSIGNS}[bru]?(["'\`])(?:Bearer )?([^\\s"'\`]{8,128})\\2`, 'gi');
const UNQUOTED = new RegExp(
  `(${NAME_END})(?: ?= ?|: {1,40}|>|\\s{1,40}value: )()([^\\s"'\`<]{8,128})(?=[ \\t]*$|[ \\t]+[#\\\\]|</)`,
  'gim',
);

/** These match a name in `snake_case`. */
const PASSWORD_NAME =
  /(?:password|passwd|passphrase|(?:db|database|mysql|redis|smtp|mail|ftp|admin)_(?:pass|pwd))$/;
const SECRET_NAME = /(?:secret|secret_(?:access_)?key(?:_base)?|(?:signing|encryption|master)_key)$/;
const KEY_NAME =
  /(?:api_?key|(?:access|private|subscription)_key|(?:api|auth|access|refresh|bot)_?token|authorization)$/;
const NOT_SECRET_NAME =
  /public|publishable|(?:^|_)(?:hash(?:ed)?|encrypted|existing|test|mock|fake|dummy|example|sample|vite|react_app)_/;

/** A template, a regular expression, a URL, a path, a hash, encrypted text, or a key that is meant for browsers or tests. */
const NOT_A_SECRET =
  /[$#%]\{|\{\{|[$%]\(|^[$%@][\w.:]+[%@]?$|^[<{[(].*[>}\])]$|^\^|\\|:\/\/|^arn:|^\.{0,2}\/[a-z]+\/|^\$\w{1,8}\$|^\{\w+\}|^(?:ENC[[(]|encrypted:|sha\d+[:-]|pbkdf2|pk[._]|phc_|pub|AIza)|_test_|\.\.\.|\*\*\*|[^ -~]/;
const NAMES_ITSELF = /pass(?:w|$)|secret|token|api.?key/i;

export function findAssignedSecrets(path: string, text: string): Credential[] {
  // Tests and docs are full of random values that were never real. A Java package is often named `com.example`.
  if (isDocsOrTest(path.replace('com/example/', '')) || isTranslation(path)) return [];
  const matches = [...text.matchAll(QUOTED), ...(isSettingsFile(path) ? text.matchAll(UNQUOTED) : [])];
  return matches.flatMap(({ 0: whole, 1: nameEnd = '', 3: value = '', index }): Credential[] => {
    const before = text.slice(Math.max(0, index - 60), index);
    const kind = kindOfName((/[\w.-]*$/.exec(before)?.[0] ?? '') + nameEnd);
    // A connection string's password is judged together with its host.
    if (!kind || /[?&;]$/.test(before) || !couldBeSecret(value)) return [];
    const isRandom = value.length >= (kind === 'password' ? 12 : 16) && isGenerated(value);
    if (!isRandom && !(kind === 'password' && isChosenPassword(value, path))) return [];
    const offset = index + whole.lastIndexOf(value);
    return [
      { kind, shape: 'password', offset, values: [value], isUncertain: !isRandom || kind === 'API key' },
    ];
  });
}

function kindOfName(written: string): 'password' | 'secret key' | 'API key' | undefined {
  const name = written.replace(/(?<=[a-z\d])(?=[A-Z])|[.-]/g, '_').toLowerCase();
  if (NOT_SECRET_NAME.test(name)) return undefined;
  if (PASSWORD_NAME.test(name)) return 'password';
  if (SECRET_NAME.test(name)) return 'secret key';
  return KEY_NAME.test(name) || written.endsWith('_TOKEN') ? 'API key' : undefined;
}

const couldBeSecret = (value: string): boolean =>
  !NOT_A_SECRET.test(value) && !NAMES_ITSELF.test(value) && !isMadeUp(value) && !isSequential(value);

function isGenerated(value: string): boolean {
  const words = value.split(/[-_./:]/).filter((part) => /^(?:[A-Z]?[a-z]{3,}|[A-Z]{3,})$/.test(part));
  if (words.length >= 2) return false;
  // Text in one case switches between letters and digits too seldom for `looksRandom`.
  const isOneCaseNoise =
    /^(?:[a-z\d]+|[A-Z\d]+)$/.test(value) && /\d\D+\d|^\D{16,}$/.test(value) && /[^aeiouy]{6}/i.test(value);
  return looksRandom(value) || isOneCaseNoise;
}

/** A password that a person chose to meet the usual rules. Those of containers and CI services guard nothing. */
const isChosenPassword = (value: string, path: string): boolean =>
  [/[a-z]/, /[A-Z]/, /\d/, /[!@#$%&*?]/].every((kind) => kind.test(value)) &&
  !/compose|^\.(?:github|devcontainer)\//.test(path);
