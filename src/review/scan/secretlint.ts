/** Runs secretlint's recommended rules. Loaded on demand. */
import { rules } from '@secretlint/secretlint-rule-preset-recommend';
import { extname } from 'node:path';
import { lineFinder } from '../../lib/util/text.js';
import type { Credential } from './credentials.js';

type Scanner = (typeof rules)[number];
type SecretlintContext = Parameters<Scanner['create']>[0];
type SecretlintSource = Parameters<NonNullable<ReturnType<Scanner['create']>['file']>>[0];

/**
 * `credentials.ts` replaces these rules. It finds more private keys than `privatekey` and `gcp`, and `gcp` would
 * open files on disk. The other two report most example URLs in documentation.
 */
const SKIPPED_RULES = ['privatekey', 'gcp', 'basicauth', 'database-connection-string'];

// Leaving out the filter rule means that a `secretlint-disable` comment hides nothing.
const SCANNERS = rules.filter(
  ({ meta }) => meta.type === 'scanner' && !SKIPPED_RULES.some((name) => meta.id.endsWith(`-rule-${name}`)),
);

/** Calls the rules directly: secretlint's own runner leaves a hundred performance marks behind for each file. */
export async function findSecretlintCredentials(path: string, content: string): Promise<Credential[]> {
  const found: Credential[] = [];
  const context: SecretlintContext = {
    sharedOptions: {},
    createTranslator: (messages) => (id, data) => ({
      message: messages[id]?.en(data) ?? '',
      messageId: String(id),
      data,
    }),
    ignore: () => undefined,
    report({ message: { message, messageId, data }, range: [start] }) {
      const value = String(data?.KEY ?? data?.TOKEN ?? data?.ID ?? data?.URL ?? '')
        .trim()
        .replace(/^["']|["']$/g, '');
      if (!value || !isCredential(messageId, value)) return;
      const kind = KINDS[messageId] ?? /^found ([^:(]+)/.exec(message)?.[1] ?? 'credential';
      const offset = Math.max(start, content.indexOf(value, start));
      found.push({ kind, shape: 'token', offset, values: [value] });
    },
  };
  const source = toSecretlintSource(path, content);
  for (const scanner of SCANNERS) await scanner.create(context, { enableIDScanRule: true }).file?.(source);
  return found;
}

const KINDS: Record<string, string> = { Npmrc_authToken: 'npm token', SLACK_TOKEN: 'Slack token' };

function isCredential(messageId: string, value: string): boolean {
  // The AWS id rule also reports accounts, users and roles, whose ids are not secret.
  if (messageId === 'AWSAccessKeyID') return /^A[KS]IA/.test(value);
  if (messageId === 'SLACK_TOKEN') return /-\w*\d{6}/.test(value) && value.length >= 30;
  return messageId !== 'AWSAccountID' && value.length >= 16;
}

function toSecretlintSource(filePath: string, content: string): SecretlintSource {
  const lineAt = lineFinder(content);
  const indexToPosition: SecretlintSource['indexToPosition'] = (offset) => {
    const { index, start } = lineAt(offset);
    return { line: index + 1, column: offset - start };
  };
  const positionToIndex: SecretlintSource['positionToIndex'] = ({ line, column }) =>
    content.split('\n', line - 1).reduce((offset, text) => offset + text.length + 1, column);
  return {
    content,
    filePath,
    physicalFilePath: undefined,
    ext: extname(filePath),
    contentType: 'text',
    hasBOM: false,
    getFilePath: () => filePath,
    getPhysicalFilePath: () => undefined,
    indexToPosition,
    positionToIndex,
    rangeToLocation: ([start, end]) => ({ start: indexToPosition(start), end: indexToPosition(end) }),
    locationToRange: ({ start, end }) => [positionToIndex(start), positionToIndex(end)],
  };
}
