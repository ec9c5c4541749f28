import { hunksOf, type ChangedFile } from '../../lib/domain/diff.js';
import { lineFinder } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { findAssignedSecrets } from './assigned-secrets.js';
import { findBuiltInCredentials, isPlaceholderToken, type Credential } from './credentials.js';
import { isDocsOrTest } from './file-kinds.js';
import { hunkLines, type RuleFinding, type ScanRule } from './scanned-file.js';

/** The text before an example, or before the key id in a signed URL, which is meant to be shared. */
const PUBLIC_VALUE_PREFIX = /(?:\be\.g\.[),:]* |[?&;](?:X-Amz-Credential|AWSAccessKeyId)=)$/;

/** Firebase, Google Maps and Algolia give out keys that are meant to ship in an app or a page. */
const CLIENT_SETTINGS_FILE =
  /(?:^|\/)(?:google-services\.json|GoogleService-Info\.plist|firebase_options\.dart|AndroidManifest\.xml)$/;
const CLIENT_SETTINGS =
  /auth_?domain|messaging_?sender|firebase_api_key|maps\.googleapis\.com\/maps\/api\/js|google\.com\/maps\/embed|algolia:|docsearch/i;

const isClientKey = ({ kind, offset }: Credential, path: string, text: string): boolean =>
  (kind === 'Google API key' || kind === 'API key') &&
  (CLIENT_SETTINGS_FILE.test(path) ||
    CLIENT_SETTINGS.test(text.slice(Math.max(0, offset - 200), offset + 200)));

async function findCredentials(path: string, text: string): Promise<Credential[]> {
  const { findSecretlintCredentials } = await import('./secretlint.js');
  const isPlaceholder = (token: string): boolean => isPlaceholderToken(token, isDocsOrTest(path));
  return [
    ...(await findSecretlintCredentials(path, text)),
    ...findBuiltInCredentials(path, text),
    ...findAssignedSecrets(path, text),
  ].filter(
    (found) =>
      !(found.shape === 'token' && found.values.some(isPlaceholder)) &&
      !PUBLIC_VALUE_PREFIX.test(text.slice(Math.max(0, found.offset - 30), found.offset)) &&
      !isClientKey(found, path, text),
  );
}

/** The secrets to mask. Secrets on removed and unchanged lines are not findings, but a patch still shows them. */
export async function secretsInPatch(file: ChangedFile, side: 'before' | 'after'): Promise<string[]> {
  const text = hunksOf(file)
    .flatMap((hunk) => hunkLines(hunk, side))
    .join('\n');
  return text ? (await findCredentials(file.filename, text)).flatMap(({ values }) => values) : [];
}

export const secretRule: ScanRule = async ({ path, added, patchExcerpts }) => {
  if (added.size === 0) return [];
  const found: (Credential & { line: number })[] = [];
  for (const { firstLine, lines } of patchExcerpts) {
    const text = lines.join('\n');
    const lineAt = lineFinder(text);
    for (const credential of await findCredentials(path, text)) {
      const start = firstLine + lineAt(credential.offset).index;
      // A key is reported on its header, unless only its body was replaced.
      const line = [start, ...(credential.shape === 'block' ? [start + 1] : [])].find((at) => added.has(at));
      if (line) found.push({ ...credential, line });
    }
  }

  return Array.from(
    groupBy(found, ({ line }) => line),
    ([line, credentials]): RuleFinding => {
      const certain = credentials.find(({ isUncertain }) => !isUncertain);
      return {
        line,
        severity: certain ? 'critical' : 'warning',
        category: 'security',
        message: `This line ${certain ? 'holds' : 'seems to hold'} a secret (${(certain ?? credentials[0])?.kind}), which anyone who can read the repository or its history can use.`,
        suggestion: `${certain ? 'Revoke' : 'Unless it is meant to be public, revoke'} it, since deleting the line leaves it in the history, and load the new one from a secret store.`,
        secrets: unique(credentials.flatMap(({ values }) => values)),
      };
    },
  );
};
