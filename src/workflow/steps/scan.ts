import * as k from '../../config/keys.js';
import type { FileNote } from '../../lib/domain/coverage.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { SEVERITIES, worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { gitignoreMatcher } from '../../lib/util/globs.js';
import { messageOf, toList } from '../../lib/util/values.js';
import { isFixture, listsDependencies } from '../../review/scan/file-kinds.js';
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
    exclude: k.patterns('Globs of files that get no findings. Secrets in them are still masked.'),
    patterns: k.listOf(
      k.object(
        {
          id: k.text(),
          regex: k.regex(),
          paths: k.patterns(),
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

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { keys: settings, context, runState, services } = call;
  const { files, head } = runState.change;
  const rules = settings.rules as Record<string, boolean> | undefined;
  const isExcluded = gitignoreMatcher(toList(settings.exclude));
  const scanning = import('../../review/scan/scan.js').then(async ({ scan }) => {
    const owner = context.repository?.owner;
    const { findings, secrets } = await scan(files, {
      head,
      rules,
      patterns: settings.patterns,
      isExcluded,
      owner,
    });
    for (const secret of secrets) services.secrets.add(secret);
    return findings;
  });
  runState.pendingScans.push(scanning);
  const included = files.filter(({ filename }) => !isExcluded(filename));
  const [scanned, dependencies] = await Promise.all([
    scanning,
    checkDependencies(call, rules?.['vulnerable-dependency'] === false ? [] : included),
  ]);
  const findings = [...scanned, ...dependencies.findings].sort(worstFirst);
  const outcome = { output: { issues: findings }, findings, notices: dependencies.notices };
  const { undecided = [] } = dependencies;
  const unread = included.filter((file) => file.patch === undefined && file.changes > 0 && !file.kind);
  if (unread.length + undecided.length === 0) return outcome;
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
    }))
    .concat(undecided.filter(({ file }) => !names.has(file)));
  return { ...outcome, coverage: { reviewed: [], unchanged: [], excluded, unreviewed } };
}

interface DependencyCheck {
  findings: Finding[];
  /** Files whose earlier findings could be neither confirmed nor cleared. */
  undecided?: FileNote[];
  notices?: string[];
}

async function checkDependencies(
  { context, runState, services }: Pick<StepCall, 'context' | 'runState' | 'services'>,
  files: ChangedFile[],
): Promise<DependencyCheck> {
  const manifests = files.filter(
    ({ filename, status }) => status !== 'removed' && listsDependencies(filename) && !isFixture(filename),
  );
  if (manifests.length === 0 || context.audit) return { findings: [] };
  const { dependencyFindings, earlierDependencyFindings } =
    await import('../../review/scan/vulnerable-dependencies.js');
  let notices: string[] | undefined;
  const changes = await services.knowledge?.dependencyChanges().catch((error: unknown) => {
    notices = [`New dependencies were not checked for known vulnerabilities: ${messageOf(error)}.`];
  });
  if (changes) return { findings: dependencyFindings(changes, manifests) };
  const { stands, undecided } = earlierDependencyFindings(
    Object.values(runState.previousRecords ?? {}),
    manifests,
  );
  const reason = "GitHub's dependency review did not answer, and an earlier finding may still hold";
  return { findings: stands, undecided: undecided.map((file) => ({ file, reason })), notices };
}
