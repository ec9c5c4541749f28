import { always, places, scanEdit, scanNew, text } from './scan-rig.js';

const keys = (from, to) => Array.from({ length: to - from }, (_, n) => `  "key${from + n}": ${n},`);
const json = (...middle) => text('{', ...keys(0, 8), ...middle, '}');

describe('JSON', () => {
  test.each([
    ['a missing comma', 'a.json', json('  "a": 1'), json('  "a": 1', '  "b": 2'), 11],
    ['a comma left by a removed line', 'a.json', json('  "a": 1,', '  "b": 2'), json('  "a": 1,'), 10],
    ['single quotes', 'a.json', json('  "a": 1'), json('  "a": \'b\''), 10],
    ['a comment', 'package.json', json('  "a": 1'), json('  // why', '  "a": 1'), 10],
    [
      'a missing comma among comments',
      'tsconfig.json',
      json('  // a', '  "a": 1'),
      json('  // a', '  "b": 1', '  "a": 1'),
      11,
    ],
    ['a break after a BOM, with CRLF', 'a.json', '\ufeff{\r\n"a": 1\r\n}', '\ufeff{\r\n"a": 1,\r\n}', 2],
  ])('finds %s', async (_, path, before, after, line) => {
    expect(await scanEdit(path, before, after)).toEqual(always([`invalid-json:${line}`]));
  });

  test('a lost bracket shows only in the whole file', async () => {
    const edit = await scanEdit(
      'a.json',
      json('  "a": {', '    "b": 1', '  }'),
      json('  "a": {', '    "b": 1'),
    );
    expect(edit).toEqual({ ...always(['invalid-json:12']), patchOnly: [] });
  });

  test.each([
    ['a sound edit', 'a.json', json('  "a": 1'), json('  "a": [1e3, -2, null, "\\"//"]')],
    ['comments where they are normal', '.vscode/tasks.json', json('  "a": 1'), json('  /* a */ "a": 1,')],
    [
      'comments where there were some',
      'a.json',
      json('  // a', '  "a": 1'),
      json('  // a', '  // b', '  "a": 1'),
    ],
    ['a file that was broken', 'a.json', json('  a: 1'), json('  a: 2')],
    ['a fixture named as broken', 'test/invalid.json', json('  "a": 1'), json('  "a"')],
  ])('passes %s', async (_, path, before, after) => {
    expect(await scanEdit(path, before, after)).toEqual(always([]));
  });

  test.each([
    ['config.json', '{\n"a": 1,\n}', ['invalid-json:2']],
    ['config.json', '\ufeff{}', []],
    ['config.json', '{\n// why\n"a": 1\n}', []],
    ['events.json', '{"a":1}\n{"a":2}', []],
    ['task.json', '{ "port": {{ port }} }', []],
    ['task.json', '{ "port": ${port} }', []],
    ['test/fixtures/cut.json', '{', []],
  ])('new file %s: %j', async (path, content, expected) => {
    expect(places(await scanNew(path, text(content)))).toEqual(expected);
  });

  test('says what is wrong without quoting the file', async () => {
    const { findings } = await scanNew('a.json', text('{ "password": swordfish }'));
    expect(findings[0].message).toBe(
      'This file is not valid JSON, so whatever loads it will fail: text must be in double quotes.',
    );
  });
});

describe('YAML', () => {
  const yaml = (...middle) =>
    text(
      'services:',
      '  web:',
      '    ports:',
      '      - 80',
      '      - 443',
      '    user: web',
      '    init: true',
      ...middle,
      '    tty: true',
      'name: shop',
    );

  test.each([
    ['a stray indent', ['      image: web']],
    ['a tab', ['\timage: web']],
    ['an unquoted colon', ['    command: echo a: b']],
    ['an open quote', ['    image: "web']],
    ['an open bracket', ['    dns: [a, b']],
    ['a repeated key', ['    user: root']],
  ])('finds %s', async (_, lines) => {
    expect(await scanEdit('compose.yml', yaml(), yaml(...lines))).toEqual(always(['invalid-yaml:8']));
  });

  test('finds an alias whose anchor was removed', async () => {
    const edit = await scanEdit('a.yml', text('a: 1', 'b: &b 2', 'c: *b'), text('a: 1', 'c: *b'));
    expect(edit.withNew).toEqual(['invalid-yaml:2']);
  });

  test.each([
    ['a new sibling of a parent', ['  db:', '    image: db']],
    ['custom tags', ['    arn: !GetAtt [a, b]', '    ref: !!python/name:a.b']],
    ['a block of text', ['    command: |', '      a: b: c', '      "']],
    ['a template', ['    {{- if .Values.debug }}', '    debug: true', '    {{- end }}']],
  ])('passes %s', async (_, lines) => {
    expect(await scanEdit('compose.yml', yaml(), yaml(...lines))).toEqual(always([]));
  });

  test('gives up on nesting that would overflow the stack', async () => {
    expect(places(await scanNew('a.yml', text('- '.repeat(50_000))))).toEqual([]);
  });

  test('passes a file that was broken', async () => {
    expect(await scanEdit('a.yml', yaml('    a: b: c'), yaml('    a: b: d'))).toEqual(always([]));
  });

  test('passes an edit deep inside a block of text', async () => {
    const script = (...last) =>
      text('run: |', ...Array.from('abcdefgh', (word) => `  echo ${word}`), ...last);
    expect(await scanEdit('a.yml', script(), script('  echo a: b: c'))).toEqual(always([]));
  });

  test.each([
    ['k8s.yaml', 'a: 1\n---\na: 2\n...\n---\n- b', []],
    ['ci.yml', 'a: &a { b: 1 }\nc:\n  <<: *a\n  <<: *a', []],
    ['chart/templates/a.yaml', 'name: "{{ include "name" . }}"', []],
    ['play.yml', '{% for a in b %}\n- a\n{% endfor %}', []],
    ['play.yml', 'a: "{{ b }}"\n c: 1', ['invalid-yaml:2']],
    ['k8s.yaml', 'a: 1\n---\na: [', ['invalid-yaml:3']],
  ])('new file %s: %j', async (path, content, expected) => {
    expect(places(await scanNew(path, text(content)))).toEqual(expected);
  });
});
