import { extname } from 'node:path';
import { rules } from '@secretlint/secretlint-rule-preset-recommend';
import { lineFinder } from '../../lib/util/line-index.js';
import type { Credential } from './credentials.js';

type Scanner = (typeof rules)[number];
type Context = Parameters<Scanner['create']>[0];
type Source = Parameters<NonNullable<ReturnType<Scanner['create']>['file']>>[0];

/**
 * `credentials.ts` finds more private keys than the first two do, and `gcp` would open files on disk.
 * It also finds passwords in URLs, where the last two report most of the world's documentation.
 */
const REPLACED = ['privatekey', 'gcp', 'basicauth', 'database-connection-string'];

// Leaving out the filter rule means that a `secretlint-disable` comment hides nothing.
const SCANNERS = rules.filter(
  ({ meta }) => meta.type === 'scanner' && !REPLACED.some((name) => meta.id.endsWith(`-rule-${name}`)),
);

/** Calls the rules directly: secretlint's own runner leaves a hundred performance marks behind for each file. */
export async function secretlintCredentials(path: string, content: string): Promise<Credential[]> {
  const found: Credential[] = [];
  const context: Context = {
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
      found.push({
        kind,
        shape: 'token',
        offset: Math.max(start, content.indexOf(value, start)),
        values: [value],
      });
    },
  };
  const source = sourceOf(path, content);
  for (const scanner of SCANNERS) await scanner.create(context, { enableIDScanRule: true }).file?.(source);
  return found;
}

const KINDS: Record<string, string> = { Npmrc_authToken: 'npm token', SLACK_TOKEN: 'Slack token' };

function isCredential(messageId: string, value: string): boolean {
  // The id rule also reports accounts, users and roles, whose ids are no secret.
  if (messageId === 'AWSAccessKeyID') return /^A[KS]IA/.test(value);
  if (messageId === 'SLACK_TOKEN') return /-\w*\d{6}/.test(value) && value.length >= 30;
  return messageId !== 'AWSAccountID' && value.length >= 16;
}

function sourceOf(filePath: string, content: string): Source {
  const lineAt = lineFinder(content);
  const indexToPosition: Source['indexToPosition'] = (offset) => {
    const { index, start } = lineAt(offset);
    return { line: index + 1, column: offset - start };
  };
  const positionToIndex: Source['positionToIndex'] = ({ line, column }) =>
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
