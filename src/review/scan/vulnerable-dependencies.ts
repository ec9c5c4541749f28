/** The `vulnerable-dependency` rule: turns the advisories for a change's dependencies into findings. */
import { posix } from 'node:path';
import { hunksOf, type ChangedFile } from '../../lib/domain/diff.js';
import type { Finding, Severity } from '../../lib/domain/issue.js';
import type { Advisory, DependencyChange } from '../../lib/domain/lookups.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { findPatchLine } from '../findings/fingerprint.js';

const RULE_ID = 'vulnerable-dependency';

/** GitHub's ratings, worst first. Only a critical advisory blocks. */
const RATINGS = new Map<string, Severity>([
  ['critical', 'critical'],
  ['high', 'warning'],
  ['moderate', 'warning'],
  ['low', 'info'],
]);
const rank = ({ severity }: Advisory): number => [...RATINGS.keys(), severity].indexOf(severity);
const MAX_LISTED = 3;

export function dependencyFindings(changes: DependencyChange[], manifests: ChangedFile[]): Finding[] {
  const keyOf = ({ ecosystem, name }: DependencyChange, { id }: Advisory): string =>
    `${ecosystem} ${name} ${id}`;
  // An update that leaves an advisory open did not bring it in.
  const old = new Set(
    changes.flatMap((change) => (change.isAdded ? [] : change.advisories.map((each) => keyOf(change, each)))),
  );
  const added = changes.flatMap((change) => {
    const advisories = change.advisories.filter((each) => !old.has(keyOf(change, each)));
    const file = manifests.find(({ filename }) => filename === change.manifest);
    return change.isAdded && file && advisories.length > 0
      ? [{ ...change, advisories, line: addedLineOf(file, change) }]
      : [];
  });
  // A manifest and its lock file both list a direct dependency.
  const alike = groupBy(added, ({ manifest, name, advisories }) =>
    [posix.dirname(manifest), name, ...advisories.map(({ id }) => id).sort()].join(' '),
  );
  return [...alike.values()].flatMap((listings) => {
    const best = listings.find(({ line }) => line > 0) ?? listings[0];
    return best ? [toFinding(best)] : [];
  });
}

function toFinding({
  manifest,
  line,
  name,
  version,
  advisories,
}: DependencyChange & { line: number }): Finding {
  const sorted = advisories.toSorted((a, b) => rank(a) - rank(b));
  const listed = sorted
    .slice(0, MAX_LISTED)
    .map(
      ({ id, severity, summary }) =>
        `${truncate(oneLine(summary), 150).replace(/\.$/, '')} (${id}, ${severity})`,
    );
  const more = sorted.length > MAX_LISTED ? `; and ${sorted.length - MAX_LISTED} more` : '';
  const what = sorted.length > 1 ? 'known vulnerabilities' : 'a known vulnerability';
  return {
    file: manifest,
    line,
    ruleId: RULE_ID,
    severity: RATINGS.get(sorted[0]?.severity ?? '') ?? 'warning',
    category: 'security',
    message: `\`${`${name} ${version}`.trim()}\` has ${what}: ${listed.join('; ')}${more}.`,
    suggestion: `Use a version that is not affected. See ${sorted[0]?.url}`,
  };
}

/** Lock files put the version on the name's line, or on one of the next two. */
const LINES_TO_VERSION = 3;

/** The added line with the dependency's version, or else one with its name, or else 0. */
function addedLineOf(file: ChangedFile, { name, version }: DependencyChange): number {
  // Python takes `-`, `_` and `.` for the same. Maven writes a name's group on a line of its own.
  const loosely = (text: string): string => text.replace(/[\W_]/g, '[\\W_]');
  const hasName = new RegExp(
    `(?<![\\w.@-]|@[\\w.-]{1,100}/)${loosely(name.replace(/.*:/, ''))}(?![\\w./-])`,
    'i',
  );
  const hasVersion = new RegExp(`(?<![\\d.])${loosely(version.replace(/^\D+/, ''))}(?!\\.?\\d)`);
  const lines = hunksOf(file).flatMap((hunk) => hunk.lines.filter(({ kind }) => kind !== 'removed'));
  const named = lines.flatMap(({ text }, at) => (hasName.test(text) ? [at] : []));
  const place =
    named
      .flatMap((at) => lines.slice(at, at + LINES_TO_VERSION))
      .find(({ kind, text }) => kind === 'added' && hasVersion.test(text)) ??
    named.map((at) => lines[at]).find((line) => line?.kind === 'added');
  return place?.newLine ?? 0;
}

/**
 * For when the advisories cannot be had. An earlier finding `stands` while its line does. If the line has changed,
 * the file is `undecided`, because the new version may be affected too.
 */
export function earlierDependencyFindings(
  records: StepRecord[],
  manifests: ChangedFile[],
): { stands: Finding[]; undecided: string[] } {
  const stands = new Map<string | undefined, Finding>();
  const undecided: string[] = [];
  for (const earlier of records.flatMap(({ findings, suppressed = [] }) => [...findings, ...suppressed])) {
    const file = manifests.find(({ filename }) => filename === earlier.file);
    if (!file || earlier.ruleId.split('/').at(-1) !== RULE_ID) continue;
    const line = earlier.inDiff ? findPatchLine(file, earlier)?.number : earlier.line;
    const { message, suggestion, severity, category, fingerprint } = earlier;
    if (line === undefined) undecided.push(file.filename);
    else
      stands.set(fingerprint, {
        file: file.filename,
        line,
        ruleId: RULE_ID,
        message,
        suggestion,
        severity,
        category,
      });
  }
  return { stands: [...stands.values()], undecided: unique(undecided) };
}
