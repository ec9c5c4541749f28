import { groupBy, unique } from '../../core/values.js';
import { ownCredentials, type Credential } from './credentials.js';
import { isIllustration } from './file-kinds.js';
import { isPlaceholderToken } from './placeholders.js';
import type { Hit, Rule } from './rule.js';
import { lineFinder } from './scanned-file.js';

/** What comes before an example, or before the key id in a signed URL, which is made to be handed out. */
const PUBLISHED = /(?:\be\.g\.[),:]* |[?&;](?:X-Amz-Credential|AWSAccessKeyId)=)$/;

export const secret: Rule = async ({ path, added, excerpts }) => {
  if (added.size === 0) return [];
  const { secretlintCredentials } = await import('./secretlint.js');
  const isPlaceholder = (token: string): boolean => isPlaceholderToken(token, isIllustration(path));
  const found: (Credential & { line: number })[] = [];
  for (const { firstLine, lines } of excerpts) {
    const text = lines.join('\n');
    const lineAt = lineFinder(text);
    const tokens = await secretlintCredentials(path, text);
    for (const credential of [...tokens, ...ownCredentials(path, text)]) {
      if (credential.shape === 'token' && credential.values.some(isPlaceholder)) continue;
      if (PUBLISHED.test(text.slice(Math.max(0, credential.offset - 30), credential.offset))) continue;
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
