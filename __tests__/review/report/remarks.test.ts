import { auditProgress } from '../../../src/review/audit/audit-progress.js';
import { auditIssue } from '../../../src/review/report/audit-issue.js';
import { checkRunView } from '../../../src/review/report/check-run.js';
import { inlineComments } from '../../../src/review/report/inline-comments.js';
import { jobSummary } from '../../../src/review/report/job-summary.js';
import { reportJson } from '../../../src/review/report/json.js';
import { maskStep } from '../../../src/review/report/masking.js';
import { reviewComment } from '../../../src/review/report/review-comment.js';
import { sarifText } from '../../../src/review/report/sarif.js';
import { terminalReport } from '../../../src/review/report/terminal.js';
import { decideReview } from '../../../src/review/verdict/verdict.js';

const files = [{ filename: 'a.js', status: 'added', changes: 2, patch: '@@ -0,0 +1,2 @@\n+one();\n+two();' }];
const context = { event: 'pr_opened', pr: { number: 1, headSha: 'head', files } };
const at = (line, more) => ({
  file: 'a.js',
  line,
  ruleId: 'logic/x',
  category: 'logic',
  severity: 'error',
  message: `Line ${line} throws.`,
  ...more,
});
const lens = (step, remarks, findings = []) => ({
  step,
  type: 'ai',
  schema: 'code-review',
  status: 'success',
  durationMs: 1,
  dependsOn: [],
  issues: findings.map((finding) => ({ ...finding, ruleId: `${step}/${finding.ruleId}`, kind: 'finding' })),
  coverage: { reviewed: ['a.js'], unchanged: [], excluded: [], unreviewed: [] },
  remarks,
});

function show(...steps) {
  const result = { context, steps, startedAt: 0, durationMs: 1 };
  const review = decideReview(result);
  return {
    review,
    comment: reviewComment(review, { context, sections: [], maxBytes: 60_000 }),
    summary: jobSummary(result, review),
    terminal: terminalReport(result, review, {
      paint: (_, text) => text,
      mask: (text) => text,
      isReview: true,
    }),
    json: JSON.stringify(reportJson(result, review)),
    sarif: sarifText(review, '1'),
    inline: JSON.stringify(inlineComments(review.findings, files, {})),
    annotations: JSON.stringify(checkRunView(context, steps).annotations),
  };
}

test('a title is shown wherever its finding is, masked and inert', () => {
  const step = lens('quality', [], [at(1, { title: 'Leaks\nhunter2 to @ada <img src=x>' })]);
  const { review, ...texts } = show(maskStep(step, (text) => text.replaceAll('hunter2', 'MASK')));
  for (const text of Object.values(texts)) expect(text).toMatch(/Leaks.*MASK/);
  const outsideCodeBlocks = texts.comment.replace(/^```text\n[^]*?^```$/gm, '');
  for (const text of [outsideCodeBlocks, texts.summary, texts.inline])
    expect(text).not.toMatch(/@ada|[^\\]<img/);
});

test('remarks are listed, and neither count nor reach a line', () => {
  const remarks = [at(1, { remark: 'unconfirmed', severity: 'warning' }), at(2, { remark: 'pre-existing' })];
  const { review, comment, summary, terminal, json, sarif, inline, annotations } = show(
    lens('a', remarks),
    lens('b', remarks),
  );
  expect(review).toMatchObject({ verdict: 'looks-good', mayApprove: true, findings: [] });
  expect(review.remarks.map(({ line, steps }) => [line, steps])).toEqual([
    [2, ['a', 'b']],
    [1, ['a', 'b']],
  ]);
  expect(comment).toMatch(
    /no findings[^]*could not be confirmed[^]*Line 1 throws[^]*<summary>1 remark[^]*Line 2 throws/,
  );
  for (const text of [summary, terminal, json]) expect(text).toContain('Line 2 throws');
  for (const text of [sarif, inline, annotations]) expect(text).not.toContain('throws');
});

test('the collapsed list keeps the worst remarks', () => {
  const minor = Array.from({ length: 30 }, (_, n) => at(n + 1, { remark: 'minor', severity: 'info' }));
  expect(show(lens('a', [...minor, at(99, { remark: 'pre-existing' })])).comment).toMatch(
    /31 remarks.*\n\n.*Line 99[^]*Line 19 throws\.\n- … and 11 more/,
  );
});

test('a line with an open finding gets no remark', () => {
  const { review } = show(
    lens('a', [at(1, { remark: 'minor' })]),
    lens('b', [], [at(1, { fingerprint: 'f' })]),
  );
  expect(review.remarks).toEqual([]);
});

test.each([
  ['head', false],
  ['older', true],
])('a serious suspicion stored for commit %s: mayApprove is %s', (commit, mayApprove) => {
  const reviewCache = { configHash: 'c', patches: [], remarks: [at(1, { remark: 'unconfirmed' })] };
  const previousRecords = { absent: { commit, status: 'done', findings: [], reviewCache } };
  const review = decideReview({ context: { ...context, previousRecords }, steps: [lens('a', [])] });
  expect(review).toMatchObject({ verdict: 'looks-good', isClean: true, mayApprove });
});

test.each([true, false])(
  'an audit lists remarks, and security ones only in private (public: %s)',
  (isPublic) => {
    const steps = [
      lens('a', [at(1, { remark: 'unconfirmed' }), at(2, { remark: 'minor' })]),
      lens('b', [at(1, { remark: 'unconfirmed', severity: 'warning', category: 'security' })]),
    ];
    const review = decideReview({ context, steps });
    const progress = auditProgress({ context, steps }, review, {}, { isPublic });
    const text =
      auditIssue(context, review, progress, { maxBytes: 40_000 }) + JSON.stringify(progress.records);
    expect([text.includes('Line 1'), text.includes('Line 2')]).toEqual([!isPublic, true]);
  },
);
