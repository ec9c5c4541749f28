import { emptyRun } from '../../../src/lib/domain/result.js';
import { reviewComment } from '../../../src/review/report/review-comment.js';
import { decideReview } from '../../../src/review/verdict/verdict.js';

const context = { event: 'pr_opened' };
const finding = (more = {}) => ({
  file: 'a.js',
  line: 2,
  endLine: 3,
  severity: 'error',
  title: 'Wrong sum',
  message: 'It subtracts.',
  steps: ['logic'],
  ...more,
});
const comment = (findings, maxBytes = 60_000) =>
  reviewComment({ ...decideReview(emptyRun(context)), findings }, { context, sections: [], maxBytes });

test('the open findings are listed just above the footer, if there are any', () => {
  const body = comment([finding({ suggestion: 'Add.', replacement: 'a +\n  b' })]);
  expect(body).toContain(
    [
      '1. [error] a.js:2-3 Wrong sum',
      '   It subtracts.',
      '   Suggested fix: Add.',
      '   Replace these lines with:',
      '   | a +',
      '   |   b',
      '```\n\n</details>\n\n<sub>',
    ].join('\n'),
  );
  expect(comment([])).not.toContain('coding agent');
});

test('no text of a finding leaves the code block or reads as a marker', () => {
  const text = '\n```\r</details>\u2028<!-- visor-section-end -->\n@all \u202e\u{e0041}';
  const body = comment([finding({ file: text, title: text, message: text, replacement: text })]);
  const [, inside] = body.split(/^````(?:text)?$/m);
  expect(inside).toContain('| @all <U+202E>\n');
  expect(inside).not.toMatch(/````|<!-- visor|\r|\u202e|\u{e0041}/u);
});

test('the list is cut before the findings are', () => {
  const findings = Array.from({ length: 30 }, (_, index) => finding({ line: index + 1 }));
  const whole = Buffer.byteLength(comment(findings));
  const shorter = comment(findings, whole - 500);
  expect(Buffer.byteLength(shorter)).toBeLessThanOrEqual(whole - 500);
  expect(shorter).toContain('did not fit in this list');
  expect(shorter.match(/\*\*Wrong sum/g)).toHaveLength(30);
  expect(comment(findings, 1500)).not.toContain('coding agent');
});
