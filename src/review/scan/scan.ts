/** Runs the built-in rules and the team's own patterns on the added lines of a change. No model is involved. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import { worstFirst, type Finding, type Severity } from '../../lib/domain/issue.js';
import type { Tree } from '../../lib/domain/tree.js';
import { runWithTimeLimit } from '../../lib/os/time-limit.js';
import { gitignoreMatcher } from '../../lib/util/globs.js';
import { decodeText, parseRegex } from '../../lib/util/text.js';
import { messageOf, once, toList, unique } from '../../lib/util/values.js';
import { bidiControlRule } from './bidi-control.js';
import { conflictMarkerRule } from './conflict-marker.js';
import { isJson, isYaml } from './file-kinds.js';
import { debuggerRule, focusedTestRule } from './javascript-rules.js';
import { lockHostRule, lockIntegrityRule } from './lock-rules.js';
import type { ScanRuleId } from './rule-ids.js';
import { toScannedFile, type ScannedFile, type ScanRule } from './scanned-file.js';
import { secretRule, secretsInPatch } from './secret.js';
import { invalidJsonRule, invalidYamlRule } from './syntax-rules.js';
import { actionBranchRule, writeAllRule } from './workflow-access.js';
import { untrustedCheckoutRule, workflowInjectionRule } from './workflow-rules.js';

interface ScanOptions {
  /** May be empty, or hold the files as they were before the change. */
  head: Tree;
  rules?: Record<string, boolean>;
  patterns?: TeamPattern[];
  /** Such a file gets no findings. Its secrets are still masked. */
  isExcluded?: (path: string) => boolean;
  /** The repository's owner, whose actions are not a third party's. */
  owner?: string;
}

interface ScanResult {
  findings: Finding[];
  /** The secrets on any line of the patches, for masking. */
  secrets: string[];
}

/** The scan step runs `vulnerable-dependency` itself, because that rule asks GitHub. */
const RULES: Record<Exclude<ScanRuleId, 'vulnerable-dependency'>, ScanRule> = {
  secret: secretRule,
  'conflict-marker': conflictMarkerRule,
  'bidi-control': bidiControlRule,
  'workflow-injection': workflowInjectionRule,
  'workflow-untrusted-checkout': untrustedCheckoutRule,
  'workflow-write-all': writeAllRule,
  'workflow-action-branch': actionBranchRule,
  'lockfile-host': lockHostRule,
  'lockfile-integrity': lockIntegrityRule,
  'focused-test': focusedTestRule,
  debugger: debuggerRule,
  'invalid-json': invalidJsonRule,
  'invalid-yaml': invalidYamlRule,
};

/** Bounds both the reads in flight and the whole files in memory. */
const BATCH_SIZE = 20;

export async function scan(files: ChangedFile[], options: ScanOptions): Promise<ScanResult> {
  const isEnabled = (id: string): boolean => options.rules?.[id] !== false;
  const rules = Object.entries(RULES).filter(([id]) => isEnabled(id));
  const searches = (options.patterns ?? []).filter(({ id }) => isEnabled(id)).map(createPatternSearch);
  const isExcluded = ({ filename }: ChangedFile): boolean => options.isExcluded?.(filename) ?? false;
  const edited = files.filter(
    (file) => file.status !== 'removed' && !file.kind && file.patch && !isExcluded(file),
  );
  const read = createHeadReader(options.head, edited);

  const results: ScanResult[] = [];
  for (let start = 0; start < edited.length; start += BATCH_SIZE) {
    const batch = edited
      .slice(start, start + BATCH_SIZE)
      .map((file) => toScannedFile(file, () => read(file.filename)));
    results.push(...(await Promise.all(batch.map((file) => scanFile(file, rules, options)))));
    results.push({ findings: searches.flatMap((search) => search(batch)), secrets: [] });
  }
  for (const file of isEnabled('secret') ? files : []) {
    if (file.status !== 'added')
      results.push({ findings: [], secrets: await secretsInPatch(file, 'before') });
    if (isExcluded(file)) results.push({ findings: [], secrets: await secretsInPatch(file, 'after') });
  }
  return {
    findings: results.flatMap(({ findings }) => findings).sort(worstFirst),
    secrets: unique(results.flatMap(({ secrets }) => secrets)),
  };
}

async function scanFile(
  file: ScannedFile,
  rules: [string, ScanRule][],
  { owner }: ScanOptions,
): Promise<ScanResult> {
  const findings = new Map<string, Finding>();
  const secrets: string[] = [];
  let hasConflict = false;
  for (const [ruleId, rule] of rules) {
    // Conflict markers also break the syntax, and one finding is enough.
    if (hasConflict && (rule === invalidJsonRule || rule === invalidYamlRule)) continue;
    for (const { secrets: values = [], ...finding } of await rule(file, { owner })) {
      hasConflict ||= rule === conflictMarkerRule;
      secrets.push(...values);
      // A replacement would repeat the secret on its line.
      if (findings.has(`secret:${finding.line}`)) delete finding.replacement;
      const key = `${ruleId}:${finding.line}`;
      if (!findings.has(key)) findings.set(key, { file: file.path, ruleId, ...finding });
    }
  }
  return { findings: [...findings.values()], secrets };
}

const MAX_SINGLE_READS = 20;

/**
 * Reads files for the rules. A failed read returns undefined, because every rule can work from the patch alone.
 * Edited JSON and YAML files are always needed, so when there are many they are read in one batch.
 */
function createHeadReader(head: Tree, files: ChangedFile[]): (path: string) => Promise<string | undefined> {
  const wanted = new Set(
    files
      .filter(({ status, filename }) => status !== 'added' && (isJson(filename) || isYaml(filename)))
      .map(({ filename }) => filename),
  );
  const readWanted = once(async () => {
    const contents = new Map<string, Uint8Array | undefined>();
    for await (const { path, bytes } of head.readAll([...wanted])) contents.set(path, bytes);
    return contents;
  });
  const read = async (path: string): Promise<Uint8Array | undefined> =>
    wanted.size > MAX_SINGLE_READS && wanted.has(path) ? (await readWanted()).get(path) : head.read(path);
  return (path) =>
    read(path).then(
      (bytes) => bytes && decodeText(bytes),
      () => undefined,
    );
}

interface TeamPattern {
  id: string;
  regex: string;
  paths?: string | string[];
  message?: string;
  severity?: Severity;
}

type PatternSearch = (files: ScannedFile[]) => Finding[];

const PATTERN_TIME_LIMIT_MS = 2000;

function compileRegex({ id, regex }: Pick<TeamPattern, 'id' | 'regex'>): RegExp {
  try {
    return parseRegex(regex);
  } catch (error) {
    throw new Error(`The regex of scan pattern "${id}" is not valid. ${messageOf(error)}`, { cause: error });
  }
}

function createPatternSearch(pattern: TeamPattern): PatternSearch {
  const { id, severity = 'warning', message = `This line matches the team's pattern \`${id}\`.` } = pattern;
  const regex = compileRegex(pattern);
  const globs = toList(pattern.paths);
  const applies = globs.length > 0 ? gitignoreMatcher(globs) : () => true;
  return (files) => {
    const findings: Finding[] = [];
    const position = { file: '', line: 0 };
    const done = runWithTimeLimit(PATTERN_TIME_LIMIT_MS, () => {
      for (const { path, added } of files.filter(({ path }) => applies(path))) {
        position.file = path;
        for (const [line, text] of added) {
          position.line = line;
          if (regex.test(text))
            findings.push({ ...position, ruleId: id, message, severity, category: 'style' });
        }
      }
      return findings;
    });
    if (done) return done;
    throw new Error(
      `Scan pattern "${id}" was stopped after ${PATTERN_TIME_LIMIT_MS / 1000} seconds, at ${position.file}:${position.line}. Look for nested repetition in its regex, such as (a+)+.`,
    );
  };
}
