import type { ChangedFile } from '../../lib/domain/diff.js';
import { worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { Tree } from '../../lib/domain/tree.js';
import { unique } from '../../lib/util/values.js';
import { bidiControl } from './bidi-control.js';
import { conflictMarker } from './conflict-marker.js';
import { debuggerStatement } from './debugger.js';
import { focusedTest } from './focused-test.js';
import { headReader } from './head-reader.js';
import { invalidJson } from './invalid-json.js';
import { invalidYaml } from './invalid-yaml.js';
import type { ScanRuleId } from './rule-ids.js';
import type { Rule } from './rule.js';
import { scannedFile, type ScannedFile } from './scanned-file.js';
import { secret, secretsOn } from './secret.js';
import { patternSearch, type TeamPattern } from './team-patterns.js';
import { workflowInjection } from './workflow-injection.js';
import { workflowUntrustedCheckout } from './workflow-untrusted-checkout.js';

export interface ScanOptions {
  /** May be empty, or hold the files as they were before the change. */
  head: Tree;
  rules?: Record<string, boolean>;
  patterns?: TeamPattern[];
}

export interface ScanResult {
  findings: Finding[];
  /** The secrets on any line of the patches, for masking. */
  secrets: string[];
}

const RULES: Record<ScanRuleId, Rule> = {
  secret,
  'conflict-marker': conflictMarker,
  'bidi-control': bidiControl,
  'workflow-injection': workflowInjection,
  'workflow-untrusted-checkout': workflowUntrustedCheckout,
  'focused-test': focusedTest,
  debugger: debuggerStatement,
  'invalid-json': invalidJson,
  'invalid-yaml': invalidYaml,
};

/** Bounds both the reads in flight and the whole files in memory. */
const FILES_AT_ONCE = 20;

export async function scan(files: ChangedFile[], options: ScanOptions): Promise<ScanResult> {
  const isOn = (id: string): boolean => options.rules?.[id] !== false;
  const rules = Object.entries(RULES).filter(([id]) => isOn(id));
  const searches = (options.patterns ?? []).filter(({ id }) => isOn(id)).map(patternSearch);
  const edited = files.filter(({ status, kind, patch }) => status !== 'removed' && !kind && patch);
  const read = headReader(options.head, edited);

  const results: ScanResult[] = [];
  for (let start = 0; start < edited.length; start += FILES_AT_ONCE) {
    const batch = edited
      .slice(start, start + FILES_AT_ONCE)
      .map((file) => scannedFile(file, () => read(file.filename)));
    results.push(...(await Promise.all(batch.map((file) => scanFile(file, rules)))));
    results.push({ findings: searches.flatMap((search) => search(batch)), secrets: [] });
  }
  for (const file of isOn('secret') ? files.filter(({ status }) => status !== 'added') : [])
    results.push({ findings: [], secrets: await secretsOn(file, 'before') });
  return {
    findings: results.flatMap(({ findings }) => findings).sort(worstFirst),
    secrets: unique(results.flatMap(({ secrets }) => secrets)),
  };
}

async function scanFile(file: ScannedFile, rules: [string, Rule][]): Promise<ScanResult> {
  const findings = new Map<string, Finding>();
  const secrets: string[] = [];
  let hasConflict = false;
  for (const [ruleId, rule] of rules) {
    // A conflict's markers break the syntax too, and one finding says it all.
    if (hasConflict && (rule === invalidJson || rule === invalidYaml)) continue;
    for (const { secrets: values = [], ...hit } of await rule(file)) {
      hasConflict ||= rule === conflictMarker;
      secrets.push(...values);
      // A replacement would repeat the secret on its line.
      if (findings.has(`secret:${hit.line}`)) delete hit.replacement;
      const place = `${ruleId}:${hit.line}`;
      if (!findings.has(place)) findings.set(place, { file: file.path, ruleId, ...hit });
    }
  }
  return { findings: [...findings.values()], secrets };
}
