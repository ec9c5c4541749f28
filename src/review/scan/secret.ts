import type { ChangedFile } from '../../lib/domain/diff.js';
import { hunksOf } from '../../lib/domain/hunks.js';
import { lineFinder } from '../../lib/util/line-index.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { ownCredentials, type Credential } from './credentials.js';
import { isIllustration } from './file-kinds.js';
import { isPlaceholderToken } from './placeholders.js';
import type { Hit, Rule } from './rule.js';
import { sideOf } from './versions.js';

/** What comes before an example, or before the key id in a signed URL, which is made to be handed out. */
const PUBLISHED = /(?:\be\.g\.[),:]* |[?&;](?:X-Amz-Credential|AWSAccessKeyId)=)$/;

async function credentialsIn(path: string, text: string): Promise<Credential[]> {
  const { secretlintCredentials } = await import('./secretlint.js');
  const isPlaceholder = (token: string): boolean => isPlaceholderToken(token, isIllustration(path));
  return [...(await secretlintCredentials(path, text)), ...ownCredentials(path, text)].filter(
    ({ shape, values, offset }) =>
      !(shape === 'token' && values.some(isPlaceholder)) &&
      !PUBLISHED.test(text.slice(Math.max(0, offset - 30), offset)),
  );
}

/** For masking: those on removed and unchanged lines are no findings, but a patch shows them all the same. */
export async function secretsOn(file: ChangedFile, side: 'before' | 'after'): Promise<string[]> {
  const text = hunksOf(file)
    .flatMap((hunk) => sideOf(hunk, side))
    .join('\n');
  return text ? (await credentialsIn(file.filename, text)).flatMap(({ values }) => values) : [];
}

export const secret: Rule = async ({ path, added, excerpts }) => {
  if (added.size === 0) return [];
  const found: (Credential & { line: number })[] = [];
  for (const { firstLine, lines } of excerpts) {
    const text = lines.join('\n');
    const lineAt = lineFinder(text);
    for (const credential of await credentialsIn(path, text)) {
      const start = firstLine + lineAt(credential.offset).index;
      // A key is reported on its header, unless only its body was replaced.
      const line = [start, ...(credential.shape === 'block' ? [start + 1] : [])].find((at) => added.has(at));
      if (line) found.push({ ...credential, line });
    }
  }

  return Array.from(
    groupBy(found, ({ line }) => line),
    ([line, credentials]): Hit => ({
      line,
      severity: 'critical',
      category: 'security',
      message: `This line holds a secret (${credentials[0]?.kind}), which anyone who can read the repository or its history can use.`,
      suggestion:
        'Revoke it, since deleting the line leaves it in the history, and load the new one from a secret store.',
      secrets: unique(credentials.flatMap(({ values }) => values)),
    }),
  );
};
