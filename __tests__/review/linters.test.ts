import fc from 'fast-check';
import { filterFindings } from '../../src/review/linters/filter.js';
import { parse, summary, withFix } from './linters-rig.js';

describe('lines', () => {
  test.each([
    [
      'a.c:3:5: warning: unused variable [-Wunused-variable]',
      'a.c:3 warning -Wunused-variable unused variable',
    ],
    ['a.c:3:5: fatal error: b.h: No such file', 'a.c:3 error lint b.h: No such file'],
    ['a.py:3: error: Bad list[int]  [arg-type]', 'a.py:3 error arg-type Bad list[int]'],
    ['./a.py:1:8: F401 [*] `os` is unused', 'a.py:1 warning F401 `os` is unused'],
    ['F401 [*] `os` is unused\n --> a.py:1:8\n  |\n1 | import os', 'a.py:1 warning F401 `os` is unused'],
    ['error[E0308]: mismatched types\n  --> src/a.rs:4:9', 'src/a.rs:4 error E0308 mismatched types'],
    ['a.sh:2:6: note: Quote this. [SC2086]', 'a.sh:2 info SC2086 Quote this.'],
    ['a.yml:2:1: [error] too many spaces (new-lines)', 'a.yml:2 error new-lines too many spaces'],
    ['/repo/a.js:2:1: No var. [Error/no-var]', 'a.js:2 error no-var No var.'],
    ['src\\A.cs(7,2): warning CS0168: Unused', 'src/A.cs:7 warning CS0168 Unused'],
    ['\ufeff\x1b[1ma.go:9:\x1b[0m shadowed at b.go:1: x\r\n', 'a.go:9 warning lint shadowed at b.go:1: x'],
    [
      '12:30:45: started\nMakefile:4: no rule\nmake: *** [Makefile:4: all] Error 1',
      'Makefile:4 warning lint no rule',
    ],
    ['/usr/include/a.h:1:1: error: outside', '/usr/include/a.h:1 error lint outside'],
  ])('%j', async (output, expected) => {
    expect(summary(await parse('lines', output, { Makefile: '' }))).toEqual([expected]);
  });

  test('reads bare carriage returns and no-break spaces', async () => {
    expect(summary(await parse('lines', '50%\ra.c:1:\u00a0one\ra.cs(2,1): error CS1\u00a0: two'))).toEqual([
      'a.c:1 warning lint one',
      'a.cs:2 error CS1 two',
    ]);
  });

  test('a note on the same line is advice', async () => {
    const findings = await parse('lines', 'a.py:3: error: No stubs\na.py:3: note: Install them');
    expect(findings).toMatchObject([{ message: 'No stubs', suggestion: 'Install them' }]);
  });

  test.each([
    'All checks passed!',
    'Success: no issues found in 3 source files',
    '12:30:45 - Found 0 errors.',
  ])('%j is a clean result', async (output) => expect(await parse('lines', output)).toEqual([]));

  test.each([
    ['a.py', { cwd: '/repo/api' }, 'api/a.py'],
    ['../a.py', { cwd: '/repo/api' }, 'a.py'],
    ['api/known.py', { cwd: '/repo/api' }, 'api/known.py'],
    ['c:\\work\\repo\\src\\a.py', { root: 'C:\\work\\repo' }, 'src/a.py'],
    ['file:///repo/a%20b.py', {}, 'a b.py'],
    ['/repository/a.py', {}, '/repository/a.py'],
  ])('the path %s with %j', async (path, folders, file) => {
    expect(await parse('lines', `${path}:1: bad`, { 'api/known.py': '' }, folders)).toMatchObject([{ file }]);
  });
});

describe('SARIF', () => {
  const at = (artifactLocation, region = { startLine: 1 }) => [
    { physicalLocation: { artifactLocation, region } },
  ];
  const log = (results, run = {}) => ({
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'checker' } },
        results: results.map((result) => ({
          message: { text: 'Bad.' },
          locations: at({ uri: 'a.py' }),
          ...result,
        })),
        ...run,
      },
    ],
  });

  test.each([
    [{ uri: 'file:///repo/caf%C3%A9%20x.py' }, 'café x.py'],
    [{ uri: '100%25/50%.py' }, '100%/50%.py'],
    [{ uri: 'a.py', uriBaseId: '%SRCROOT%' }, 'a.py'],
    [{ uri: 'a.py', uriBaseId: 'SRC' }, 'src/a.py'],
    [{ uri: 'a.py', uriBaseId: 'LOOP' }, 'loop/a.py'],
    [{ index: 0 }, 'listed.py'],
    [undefined, ''],
  ])('locates %j', async (artifact, file) => {
    const originalUriBaseIds = {
      ROOT: { uri: 'file:///repo/' },
      SRC: { uri: 'src/', uriBaseId: 'ROOT' },
      LOOP: { uri: 'loop/', uriBaseId: 'LOOP' },
    };
    const run = { originalUriBaseIds, artifacts: [{ location: { uri: 'listed.py' } }] };
    expect(await parse('sarif', log([{ locations: at(artifact) }], run))).toMatchObject([{ file }]);
  });

  test('takes from the rule what a result leaves out', async () => {
    const rule = {
      id: 'sql',
      defaultConfiguration: { level: 'error' },
      messageStrings: { found: { text: '{0} reaches {{a}} [query](1).' } },
      properties: { 'security-severity': '9.8' },
    };
    const results = [
      { ruleIndex: 0, message: { id: 'found', arguments: ['Input'] } },
      { ruleId: 'sql', level: 'note' },
      {},
    ];
    const findings = await parse(
      'sarif',
      log(results, { tool: { driver: { name: 'checker', rules: [rule] } } }),
    );
    expect(summary(findings)).toEqual([
      'a.py:1 critical sql Input reaches {a} query.',
      'a.py:1 info sql Bad.',
      'a.py:1 warning checker Bad.',
    ]);
    expect(findings[0].category).toBe('security');
  });

  test('leaves out what passed, has gone or is suppressed', async () => {
    const results = [
      { kind: 'pass' },
      { baselineState: 'absent' },
      { suppressions: [{ kind: 'inSource' }] },
      { ruleId: 'kept', suppressions: [{ status: 'rejected' }] },
    ];
    expect(await parse('sarif', log(results))).toMatchObject([{ ruleId: 'kept' }]);
  });

  test('a run that failed is not clean', async () => {
    const invocations = [
      { executionSuccessful: false, toolExecutionNotifications: [{ message: { text: 'No rules.' } }] },
    ];
    await expect(parse('sarif', log([], { invocations }))).rejects.toThrow(
      'checker reports that it did not finish. No rules.',
    );
  });

  const source = '\ufeff😀 = old\r\nnext\r\n';
  const fixed = async (deletedRegion, text, run, uri = 'a.py', content = source) => {
    const replacements = [{ deletedRegion, insertedContent: { text } }];
    const fixes = [{ artifactChanges: [{ artifactLocation: { uri }, replacements }] }];
    const locations = at({ uri: 'a.py' });
    return withFix(content, (await parse('sarif', log([{ fixes, locations }], run), { 'a.py': content }))[0]);
  };

  test.each([
    [{ startLine: 1, startColumn: 6, endColumn: 9 }, {}],
    [{ startLine: 1, startColumn: 5 }, { columnKind: 'unicodeCodePoints' }],
    [{ charOffset: 5, charLength: 3 }, {}],
    [{ byteOffset: 10, byteLength: 3 }, {}],
  ])('fixes the region %j', async (region, run) => {
    expect(await fixed(region, 'new', run)).toBe(source.replace('old', 'new'));
  });

  test('deletes a line, and skips a fix that lies elsewhere', async () => {
    expect(await fixed({ startLine: 2, endLine: 3, endColumn: 1 })).toBe(source.replace('next\r\n', ''));
    expect(await fixed({ startLine: 1 }, 'new', {}, 'b.py')).toBeUndefined();
    expect(await fixed({ startLine: 9 }, 'new')).toBeUndefined();
    expect(await fixed({ startLine: 20 }, 'new', {}, 'a.py', 'a\n'.repeat(20))).toBeUndefined();
  });

  test('any replacement gives exactly the edited file', async () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b', '\n'), maxLength: 5 });
    const edit = fc.tuple(text, text, text, text, fc.constantFrom('\n', '\r\n'), fc.boolean());
    await fc.assert(
      fc.asyncProperty(edit, async ([head, old, fresh, tail, ending, isEnded]) => {
        const [a, b, c, d] = [head, old, fresh, `${tail}\nz${isEnded ? '\n' : ''}`].map((part) =>
          part.replaceAll('\n', ending),
        );
        const result = await fixed({ charOffset: a.length, charLength: b.length }, c, {}, 'a.py', a + b + d);
        const isNear = (a + b + d).split('\n').length < 6;
        if (result !== undefined || (isNear && b !== c)) expect(result).toBe(a + c + d);
      }),
      { seed: 22, numRuns: 1000 },
    );
  });
});

describe('rdjson', () => {
  const range = (line, column, endLine, endColumn) => ({
    start: { line, column },
    end: { line: endLine, column: endColumn },
  });
  const diagnostic = (more = {}) => ({
    message: 'Bad.',
    location: { path: 'a.go', range: range(1) },
    ...more,
  });

  test('a report lends its source and severity', async () => {
    const diagnostics = [diagnostic(), diagnostic({ severity: 3, code: { value: 'S1' } })];
    expect(
      summary(await parse('rdjson', { source: { name: 'vet' }, severity: 'ERROR', diagnostics })),
    ).toEqual(['a.go:1 error vet Bad.', 'a.go:1 info S1 Bad.']);
    expect(await parse('rdjson', { source: { name: 'vet' } })).toEqual([]);
  });

  test('one diagnostic a line', async () => {
    const line = JSON.stringify(diagnostic({ message: 'A "}" is missing.' }));
    expect(await parse('rdjson', `[info] start\r\n${line}\r\n${line}\r\n2 problems`)).toHaveLength(2);
    await expect(parse('rdjson', `${line}\n${line.slice(0, 30)}`)).rejects.toThrow(
      'not valid JSON at line 2',
    );
  });

  test.each([
    [[[range(1, 6, 1, 9), 'new']], 'é = new\r\nnext'],
    [[[{ start: { line: 2, column: 1 } }, 'more\r\n']], 'é = old\r\nmore\r\nnext'],
    [[[range(1), 'one\ntwo']], 'one\r\ntwo\r\nnext'],
    [[[range(1, undefined, 1), '']], 'next'],
    [
      [
        [range(2, 1, 2, 2), 't'],
        [range(1, 1, 1, 3), 'e'],
      ],
      'e = old\r\ntext',
    ],
    [
      [
        [range(2), 'first'],
        [range(2), 'second'],
      ],
      'é = old\r\nfirst',
    ],
    [[[range(1, 2, 1, 3), 'half a character']], undefined],
  ])('applies %j', async (edits, expected) => {
    const source = 'é = old\r\nnext';
    const suggestions = edits.map(([range, text]) => ({ range, text }));
    const [finding] = await parse('rdjson', diagnostic({ suggestions }), { 'a.go': source });
    expect(withFix(source, finding)).toBe(expected);
  });
});

describe.each(['sarif', 'rdjson', 'eslint', 'lines'])('%s', (format) => {
  test.each(['', '\ufeff\r\n', '\n> shop@1.0.0 lint\n> lint .\n\n'])('%j has no findings', async (output) => {
    expect(await parse(format, output)).toEqual([]);
  });

  test.each(['Cannot find config', '{"error":"no licence"}', '[{"file":"a.js"}]', '12:30:45: crashed'])(
    '%j is an error',
    async (output) => {
      const message = await parse(format, output).catch((error) => error.message);
      expect(message).toMatch(/^Expected /);
      expect(message).toContain(`but the output starts: ${output}`);
    },
  );
});

test.each([
  ['added', ['a:5', 'a:1-5', 'a:0', 'huge:9']],
  ['diff_context', ['a:4', 'a:5', 'a:1-5', 'a:0', 'huge:9']],
  ['file', ['a:4', 'a:5', 'a:9', 'a:1-5', 'a:0', 'huge:9', 'moved:1']],
  ['nofilter', ['a:4', 'a:5', 'a:9', 'a:1-5', 'a:0', 'huge:9', 'moved:1', 'gone:1', 'other:5']],
])('filter mode %s', (mode, kept) => {
  const files = [
    { filename: 'a', status: 'modified', additions: 1, patch: '@@ -4,2 +4,2 @@\n same\n-old\n+new' },
    { filename: 'huge', status: 'modified', additions: 9000 },
    { filename: 'moved', status: 'renamed', additions: 0 },
    { filename: 'gone', status: 'removed', additions: 0 },
  ];
  const findings = ['a:4', 'a:5', 'a:9', 'a:1-5', 'a:0', 'huge:9', 'moved:1', 'gone:1', 'other:5'].map(
    (message) => {
      const [file, line, endLine] = message.split(/[:-]/);
      return { file, line: Number(line), endLine: endLine && Number(endLine), message };
    },
  );
  expect(filterFindings(findings, files, mode).map(({ message }) => message)).toEqual(kept);
});

test.each([
  ['eslint', [{ filePath: 'a', messages: [{ ruleId: 'r', line: '5', severity: '2' }] }]],
  [
    'rdjson',
    {
      message: '',
      code: { value: 'r' },
      severity: 'Error',
      location: { path: 'a', range: { start: { line: '5' } } },
    },
  ],
  [
    'sarif',
    {
      runs: [
        {
          results: [
            {
              ruleId: 'r',
              level: 'ERROR',
              locations: [
                { physicalLocation: { artifactLocation: { uri: 'a' }, region: { startLine: '5' } } },
              ],
            },
          ],
        },
      ],
    },
  ],
])('%s may have numbers as text, words in any case, and no message', async (format, report) => {
  expect(summary(await parse(format, report))).toEqual(['a:5 error r This breaks the rule `r`.']);
});

test.each([
  ['Linting\n{"runs": [\n{},\n]}', 'line 3: a comma has nothing after it'],
  ['{"runs": [\n{}', 'line 2: a bracket is never closed'],
])('the broken report %j is refused with its line', async (output, cause) => {
  await expect(parse('sarif', output)).rejects.toThrow(`The report is not valid JSON at ${cause}.`);
});

test('a name with a loose accent, or in a legacy code page, still finds its changed file', () => {
  const files = ['café.js', 'dé.js', 'dè.js'].map((filename) => ({ filename, status: 'added' }));
  const findings = ['cafe\u0301.js', 'caf\ufffd.js', 'd\ufffd.js'].map((file) => ({ file, line: 1 }));
  expect(filterFindings(findings, files, 'file').map(({ file }) => file)).toEqual(['café.js', 'café.js']);
});
