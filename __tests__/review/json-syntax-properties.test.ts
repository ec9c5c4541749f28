import fc from 'fast-check';
import { parseJson } from '../../src/lib/util/values.js';
import { jsonExcerptProblem, jsonProblem } from '../../src/review/scan/json-syntax.js';

const tricky = fc.constantFrom('//', '/*', '*/', ',]', ', }', '"', '\\', '\u2028', '\n');
const value = fc.oneof(fc.jsonValue({ stringUnit: 'binary' }), fc.dictionary(tricky, fc.array(tricky)));
const document = fc.array(value, { minLength: 1 }).map((items) => JSON.stringify(items, null, 1));
const options = { seed: 21, numRuns: 500 };

test('no excerpt of valid JSON has a problem', () => {
  const dialect = fc.constantFrom('strict', 'relaxed');
  fc.assert(
    fc.property(document, dialect, fc.nat(20), fc.nat(20), (text, dialect, start, length) => {
      const lines = text.split('\n');
      expect(jsonProblem(lines, dialect)).toBeUndefined();
      expect(jsonExcerptProblem(lines.slice(start, start + length), dialect)).toBeUndefined();
    }),
    options,
  );
});

test('an edit is a problem just when JSON.parse refuses it, on a line of the file', () => {
  const insert = fc.constantFrom('', ...',:"\\[]{}\n 0-.x\'');
  fc.assert(
    fc.property(document, fc.nat(), fc.nat(2), insert, (text, place, removed, inserted) => {
      const at = place % text.length;
      const edited = text.slice(0, at) + inserted + text.slice(at + removed);
      const lines = edited.split('\n');
      const problem = jsonProblem(lines, 'strict');
      expect(problem === undefined).toBe(parseJson(edited) !== undefined);
      if (problem) expect(lines[problem.index]).toBeDefined();
      else expect(jsonExcerptProblem(lines, 'strict')).toBeUndefined();
    }),
    options,
  );
});

test('comments and trailing commas pass only where the dialect takes them', () => {
  const comment = fc.constantFrom('// "a', '/* ,] */', '/* " \n // */', '// /*');
  fc.assert(
    fc.property(document, comment, (text, note) => {
      const lines = text.replace(/\n\]$/, ',\n]').replaceAll('\n', ` ${note}\n`).split('\n');
      expect(jsonProblem(lines, 'relaxed')).toBeUndefined();
      expect(jsonProblem(lines, 'strict')).toEqual({ index: 0, reason: 'JSON has no comments' });
    }),
    options,
  );
});

test.each(['strict', 'relaxed'])('a bracket of the wrong kind is reported on its line (%s)', (dialect) => {
  expect(jsonProblem(['{', '  "a": [', '  },', '  "b": 1', '}'], dialect)).toEqual({
    index: 2,
    reason: 'a bracket, key or value is out of place',
  });
});

test('nesting too deep for the stack is still judged', () => {
  const [open, close] = ['['.repeat(100_000), ']'.repeat(100_000)];
  expect(jsonProblem([open, close], 'strict')).toBeUndefined();
  expect(jsonProblem([open, '// note', close], 'relaxed')).toBeUndefined();
  expect(jsonProblem([open, '1 2', close], 'strict')).toMatchObject({ index: 1 });
});
