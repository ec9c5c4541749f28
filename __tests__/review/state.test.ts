import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { brotliCompressSync } from 'node:zlib';
import {
  groupOf,
  idMarker,
  parseState,
  section,
  sectionsOf,
  stateMarker,
  storedGroup,
} from '../../src/github/publish/comment-format.js';
import { parseGitDiff } from '../../src/lib/git/git-diff.js';
import { hashOf } from '../../src/lib/util/hashes.js';
import { findPatchLine } from '../../src/review/findings/fingerprint.js';
import { patchHash } from '../../src/review/input/review-input.js';
import { decideReview } from '../../src/review/verdict/verdict.js';

const read = (marker) => parseState(`${idMarker('review', 'acme/widgets#1')}\r\n${marker}\r\nText`);

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('-->', '\n<!-- visor-state:1:x -->', '\ud800'),
);
const finding = fc.record({
  file: text,
  line: fc.nat(),
  ruleId: text,
  message: text,
  quote: text,
  severity: fc.constantFrom('critical', 'error', 'warning', 'info'),
});
const record = fc.record(
  {
    commit: text,
    status: fc.constantFrom('done', 'incomplete'),
    findings: fc.array(finding),
    reviewCache: fc.record({ configHash: text, patches: fc.array(text) }),
    suppressed: fc.array(finding),
  },
  { requiredKeys: ['commit', 'status', 'findings'] },
);

const state = fc.record({ startedAt: fc.nat(), steps: fc.dictionary(text, record, { maxKeys: 4 }) });

test('any state comes back as it was written', () => {
  fc.assert(
    fc.property(state, (given) => expect(read(stateMarker(given))).toEqual(given)),
    { seed: 7 },
  );
});

test('state that is cut anywhere is read whole or not at all', () => {
  const property = fc.property(state, fc.nat(), fc.constantFrom('', ' -->'), (given, at, ending) => {
    const marker = stateMarker(given);
    expect([undefined, given]).toContainEqual(read(marker.slice(0, at % marker.length) + ending));
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test('state with a wrong character is refused, or is fit to be used', () => {
  const property = fc.property(state, fc.nat(), fc.constantFrom(...'Aa0+/= é'), (given, at, character) => {
    const marker = [...stateMarker(given)].with(at % stateMarker(given).length, character).join('');
    const previousRecords = read(marker)?.steps ?? {};
    for (const { status } of Object.values(previousRecords)) expect(['done', 'incomplete']).toContain(status);
    expect(() => decideReview({ context: { previousRecords }, steps: [] })).not.toThrow();
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
});

test('no text in a section, and no name, can forge or end a part of the comment', () => {
  const pieces = ['\n', '\r\n', '\u2028', ' -->', '<!-- visor-section-end -->', '<!-- visor-section:a -->'];
  const forged = fc.constantFrom(...pieces, stateMarker({ startedAt: 1, steps: {} }), idMarker('x', 'a/b#1'));
  const hostile = fc.array(fc.oneof(forged, fc.string()), { minLength: 1 }).map((parts) => parts.join(''));
  const name = fc.oneof(fc.constant('a'), hostile.filter(Boolean));
  const sections = fc.uniqueArray(fc.tuple(name, hostile), { selector: ([step]) => step, maxLength: 4 });
  const shown = (markdown) => markdown.replaceAll('\u200b', '').replaceAll('\r\n', '\n').trim();
  const property = fc.property(name, sections, (group, given) => {
    const body = [idMarker(group, 'a/b#1'), ...given.map((entry) => section(...entry))].join('\n');
    const found = sectionsOf(body, ['a', ...given.map(([step]) => step)]);
    expect([groupOf(body, 'a/b#1'), parseState(body)]).toEqual([storedGroup(group), undefined]);
    expect([...found].map(([step, kept]) => [step, shown(kept)])).toEqual(
      given.map(([step, markdown]) => [step, shown(markdown)]),
    );
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test('version 1 stays readable, and its hashes keep their meaning', () => {
  const { steps } = read(readFileSync(new URL('fixtures/state-v1.txt', import.meta.url), 'utf8').trim());
  const [file] = parseGitDiff(
    '--- /dev/null\n+++ b/cart.js\n@@ -0,0 +1,2 @@\n+start();\n+return items[0].price;\n',
  );
  const { findings, reviewCache, status } = steps.quality;
  expect([status, reviewCache.patches]).toEqual(['done', [patchHash(file, [])]]);
  expect(findings).toMatchObject([
    { file: 'cart.js', severity: 'error', message: 'An empty cart makes this throw.' },
  ]);
  expect(findPatchLine(file, findings[0]).number).toBe(2);
});

test('an oversized record keeps its worst findings, admits the loss, and spares the others', () => {
  const findings = Array.from({ length: 3000 }, (_, line) => ({
    file: 'a.js',
    line,
    ruleId: 'a/b',
    message: hashOf(line),
    severity: line === 2999 ? 'critical' : 'warning',
  }));
  const small = {
    commit: 'c',
    status: 'done',
    findings: [],
    reviewCache: { configHash: 's', patches: ['p'] },
  };
  const { steps } = read(stateMarker({ startedAt: 1, steps: { small, large: { ...small, findings } } }));
  expect(steps.small).toEqual(small);
  expect([steps.large.status, steps.large.reviewCache, steps.large.findings[0].line]).toEqual([
    'incomplete',
    undefined,
    2999,
  ]);
});

describe('a large change', () => {
  const remark = (line, kind) => ({
    file: 'a.js',
    line,
    ruleId: 'r',
    message: hashOf('remark', line),
    severity: 'error',
    remark: kind,
  });
  function fourLenses(fileCount, remarks) {
    const patches = Array.from({ length: fileCount }, (_, index) => hashOf(index));
    const lens = (n) => ({
      commit: 'c',
      status: 'done',
      findings: [{ file: 'a.js', line: n, ruleId: 'r', title: 'Throws', message: 'm', severity: 'error' }],
      reviewCache: { configHash: `s${n}`, patches: patches.toSpliced(n * 100, 1), remarks },
    });
    return { startedAt: 1, steps: { a: lens(1), b: lens(2), c: lens(3), d: lens(4) } };
  }

  test('of 2,000 files is stored whole', () => {
    const given = fourLenses(2000, [remark(1, 'minor')]);
    expect(read(stateMarker(given))).toEqual(given);
  });

  test('loses its remarks before any hash, but none that withholds approval', () => {
    const minor = Array.from({ length: 1000 }, (_, line) => remark(line, 'minor'));
    const serious = remark(1, 'unconfirmed');
    expect(read(stateMarker(fourLenses(2000, [...minor, serious])))).toEqual(fourLenses(2000, [serious]));
  });

  test('keeps every finding, and as many hashes as fit', () => {
    const given = fourLenses(3000);
    const marker = stateMarker(given);
    const { findings, status, reviewCache } = read(marker).steps.d;
    expect([findings, status]).toEqual([given.steps.d.findings, 'done']);
    expect(reviewCache.patches.length).toBeGreaterThan(2400);
    expect(given.steps.d.reviewCache.patches.slice(0, reviewCache.patches.length)).toEqual(
      reviewCache.patches,
    );
    expect(marker.length).toBeLessThan(44_100);
  });
});

test.each([
  [
    'a title that is no text',
    1,
    {
      commit: 'c',
      findings: [{ file: 'a', line: 1, ruleId: 'r', message: 'm', severity: 'error', title: 5 }],
    },
  ],
  [
    'a remark that is no finding',
    1,
    { commit: 'c', findings: [], basis: { patches: [], remarks: [{ remark: 'minor' }] } },
  ],
  ['another version', 2, { commit: 'c', findings: [] }],
  ['an unknown standing', 1, { commit: 'c', findings: [], standing: 'brokem' }],
  ['no findings', 1, { commit: 'c' }],
  ['hashes that are no list', 1, { commit: 'c', findings: [], basis: { patches: 5 } }],
  [
    'a quote that is no text',
    1,
    {
      commit: 'c',
      findings: [{ file: 'a', line: 1, ruleId: 'r', message: 'm', severity: 'error', quote: 5 }],
    },
  ],
])('state with %s is not used', (_, version, given) => {
  const quality = { standing: 'done', ...given };
  const packed = brotliCompressSync(JSON.stringify({ startedAt: 1, steps: { quality } })).toString('base64');
  expect(read(`<!-- visor-state:${version}:${packed} -->`)).toBeUndefined();
});
