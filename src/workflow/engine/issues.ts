import type { Step } from '../../config/config.js';
import type { Finding, Issue, IssueKind, Severity } from '../../lib/domain/issue.js';
import type { Execution, Fault, Skip } from '../../lib/domain/result.js';

export function stamp(step: Step, finding: Finding, kind: IssueKind): Issue {
  const group = step.definition.group ?? step.id;
  return { ...finding, kind, checkName: step.id, group, schema: step.schema, timestamp: Date.now() };
}

function engineIssue(step: Step, kind: IssueKind, ruleId: string, message: string): Issue {
  const file = ruleId.startsWith('contract/') ? 'contract' : 'system';
  return stamp(step, { file, line: 0, ruleId, message, severity: 'error', category: 'logic' }, kind);
}

export const conditionIssue = (
  step: Step,
  ruleId: string,
  message: string,
  severity: Severity = 'error',
): Issue => ({
  ...engineIssue(step, 'condition', ruleId, message),
  severity,
});

/** The engine's own rule ids stand as they are. A step type's gain the step's name. */
export function faultIssue(step: Step, { ruleId, message, remedy, severity }: Fault): Issue {
  const id = /^(contract|forEach)\//.test(ruleId) ? ruleId : `${step.id}/${ruleId}`;
  return { ...engineIssue(step, 'error', id, message), suggestion: remedy, ...(severity && { severity }) };
}

export const skippedExecution = (step: Step, skip: Skip): Execution => ({
  step: step.id,
  status: 'skipped',
  output: skip.reason === 'forEach_empty' ? [] : { issues: [] },
  issues: [],
  skip,
  durationMs: 0,
});

export function failedExecution(step: Step, fault: Fault): Execution {
  const issues = [faultIssue(step, fault)];
  return { step: step.id, status: 'failed', output: { issues }, issues, fault, durationMs: 0 };
}
