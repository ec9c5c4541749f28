import * as k from '../../config/keys.js';
import { SEVERITIES } from '../../lib/domain/issue.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { SCAN_RULES } from '../../review/scan/rule-ids.js';
import type { StepCall } from './call.js';

export const keys = k.object(
  {
    rules: k.object(
      Object.fromEntries(
        Object.entries(SCAN_RULES).map(([id, description]) => [
          id,
          k.boolean(description, { default: true }),
        ]),
      ),
    ),
    patterns: k.listOf(
      k.object(
        {
          id: k.text(),
          regex: k.regex(),
          paths: k.oneOrMany(k.text()),
          message: k.text(),
          severity: k.choice(SEVERITIES),
        },
        { required: ['id', 'regex'] },
      ),
      "The team's own rules: `id`, `regex`, and optionally `paths`, `message` and `severity`.",
    ),
  },
  { description: 'Checks added lines against fixed rules, without a model.' },
);

export async function run({
  keys: settings,
  context,
  runState,
  services,
}: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { files, head } = runState.change;
  const scanning = import('../../review/scan/scan.js').then(async ({ scan }) => {
    const { findings, secrets } = await scan(files, {
      head,
      rules: settings.rules as Record<string, boolean>,
      patterns: settings.patterns,
    });
    for (const secret of secrets) services.secrets.add(secret);
    return findings;
  });
  runState.pendingScans.push(scanning);
  const findings = await scanning;
  const unread = files.filter((file) => file.patch === undefined && file.changes > 0 && !file.kind);
  if (unread.length === 0) return { output: { issues: findings }, findings };
  // Honour exclusions in an audit. Otherwise an unreadable file would leave every audit incomplete.
  const names = new Set(unread.map((file) => file.filename));
  const excluded = context.audit
    ? (await runState.reviewInput()).excluded.filter(({ file }) => names.delete(file))
    : [];
  const unreviewed = unread
    .filter((file) => names.has(file.filename))
    .map((file) => ({
      file: file.filename,
      reason: file.whyUnread ?? 'its diff could not be had from GitHub or git',
    }));
  const coverage = { reviewed: [], unchanged: [], excluded, unreviewed };
  return { output: { issues: findings }, findings, coverage };
}
