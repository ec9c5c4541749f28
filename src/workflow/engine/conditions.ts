/** What is asked of a step after it has run: `guarantee`, `fail_if` and `failure_conditions`. */
import type { Issue } from '../../lib/domain/issue.js';
import { GLOBAL_FAIL_IF } from '../../lib/domain/result.js';
import { oneLine } from '../../lib/util/text.js';
import { toList } from '../../lib/util/values.js';
import { evaluateKey } from './expressions.js';
import type { Frame } from './host.js';
import { conditionIssue } from './issues.js';
import type { Run } from './state.js';

export interface Judgement {
  issues: Issue[];
  fails: boolean;
  halts: boolean;
}

const quoted = (source: string | boolean | undefined): string => oneLine(String(source));

export async function brokenGuarantees(run: Run, frame: Frame): Promise<Issue[]> {
  const issues: Issue[] = [];
  for (const source of toList(frame.step.definition.guarantee)) {
    if (await evaluateKey(run, frame, 'guarantee', source)) continue;
    issues.push(
      conditionIssue(frame.step, 'contract/guarantee_failed', `Guarantee failed: ${quoted(source)}`),
    );
  }
  return issues;
}

export async function judge(run: Run, frame: Frame): Promise<Judgement> {
  const { step } = frame;
  const { settings } = run.config;
  const judgement: Judgement = { issues: [], fails: false, halts: false };
  const raise = (...details: [string, string, Issue['severity']?]): void => {
    judgement.issues.push(conditionIssue(step, ...details));
  };

  if (await evaluateKey(run, frame, 'fail_if', settings.fail_if)) {
    raise(GLOBAL_FAIL_IF, `Global failure condition met: ${quoted(settings.fail_if)}`);
  }
  if (await evaluateKey(run, frame, 'fail_if', step.definition.fail_if)) {
    raise(`${step.id}_fail_if`, `Check failure condition met: ${quoted(step.definition.fail_if)}`);
    judgement.fails = true;
  }

  const own = step.definition.failure_conditions ?? {};
  for (const [name, entry] of Object.entries({ ...settings.failure_conditions, ...own })) {
    const rule = typeof entry === 'object' ? entry : { condition: entry };
    if (!(await evaluateKey(run, frame, `failure_conditions.${name}`, rule.condition))) continue;
    const { severity = 'error', message = `Failure condition met: ${quoted(rule.condition)}` } = rule;
    raise(`${step.id}_${name}`, message, severity);
    judgement.fails ||= Object.hasOwn(own, name) && (severity === 'error' || severity === 'critical');
    if (rule.halt_execution && !judgement.halts) {
      raise(`${step.id}_halt_execution`, `Execution halted: ${message}`);
      judgement.fails = judgement.halts = true;
    }
  }
  return judgement;
}
