import fc from 'fast-check';
import { stripVTControlCharacters } from 'node:util';
import { mermaid } from '../../../src/review/report/mermaid.js';
import { painter, printable } from '../../../src/review/report/terminal-text.js';
import { terminalReport } from '../../../src/review/report/terminal.js';
import { decideReview } from '../../../src/review/verdict/verdict.js';

const SEQUENCES = ['\x1b[2J', '\x1b]0;a\x07', '\x9b1A', '\r', '\r\n', '\n', '\b', '\x7f', '\u202e', '\u2066'];
const text = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...SEQUENCES, ...'"]#;<>`'),
    fc.string({ unit: 'binary-ascii', maxLength: 1 }),
    fc.string({ unit: 'binary', maxLength: 1 }),
  ),
});
const always = (...args) => fc.assert(fc.property(...args), { seed: 7, numRuns: 300 });

/** The marks for direction are left alone: they order nothing but their neighbours. */
const controlsIn = (shown) =>
  shown.replace(/[\n\t\u200e\u200f\u061c]/g, '').match(/[\p{Cc}\p{Bidi_Control}]/gu) ?? [];

test('printable spells out every control character, and loses nothing', () =>
  always(text, (written) => {
    const shown = printable(written);
    expect(controlsIn(shown)).toEqual([]);
    expect(stripVTControlCharacters(shown)).toBe(shown);
    const restored = shown.replace(/<U\+(\w{4})>/g, (_, code) => String.fromCharCode(parseInt(code, 16)));
    expect(restored).toBe(written.replaceAll('\r\n', '\n'));
  }));

test('no field of a run puts a control character into the report', () =>
  always(text, fc.boolean(), (v, isReview) => {
    const words = { file: v, ruleId: v, message: v, suggestion: v, replacement: v, quote: v, category: v };
    const issue = { ...words, line: 1, severity: 'error', checkName: v, fingerprint: 'f' };
    const notes = [{ file: v, reason: v }];
    const step = { step: v, type: 'ai', durationMs: 1, dependsOn: [], content: [{ text: v }] };
    const coverage = { reviewed: [], unchanged: [], excluded: notes, unreviewed: notes };
    const steps = [
      { ...step, status: 'success', issues: [{ ...issue, kind: 'finding' }], coverage },
      { ...step, status: 'failed', issues: [{ ...issue, kind: 'error' }] },
      { ...step, status: 'skipped', issues: [], skip: { reason: 'if_condition', detail: v } },
    ];
    const result = { context: { event: 'manual' }, steps };
    const report = terminalReport(result, decideReview(result), {
      paint: painter(false),
      mask: String,
      isReview,
    });
    expect(controlsIn(report)).toEqual([]);
  }));

test('any name stays inside its Mermaid label', () =>
  always(text, (id) => {
    const [, node] = mermaid([{ id, status: 'planned', dependsOn: [] }]).split('\n');
    const [, label] = /^ {2}s0\["([^"<>`\]]*)"\]:::planned$/.exec(node);
    expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(code))).toBe(id);
  }));
