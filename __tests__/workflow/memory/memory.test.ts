import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { openMemory } from '../../../src/workflow/memory/store.js';
import { scratchDir } from '../../support/scratch.js';

const HEADER = 'namespace,key,value,type\n';

function onFile(file, content) {
  const root = scratchDir(content === undefined ? {} : { [file]: content });
  const path = join(root, file);
  return {
    root,
    path,
    open: (settings = {}) => openMemory({ storage: 'file', file, ...settings }, root),
    text: () => fs.readFileSync(path, 'utf8'),
  };
}

describe.each([
  ['memory', (settings = {}) => openMemory(settings, '/')],
  ['json', (settings) => onFile('m.json').open(settings)],
  ['csv', (settings) => onFile('m.csv').open(settings)],
])('operations in %s', (_, open) => {
  test('set, get, list and delete', async () => {
    const memory = await open();
    expect(await memory.set('a', [1])).toEqual([1]);
    await memory.set('b', undefined);
    expect(memory.getAll()).toEqual({ a: [1], b: null });
    expect([await memory.delete('a'), await memory.delete('a')]).toEqual([true, false]);
    expect([memory.list(), memory.has('b'), memory.get('constructor')]).toEqual([['b'], true, undefined]);
  });

  test('namespaces are apart', async () => {
    const memory = await open({ namespace: 'main' });
    await memory.set('a', 1, '');
    await memory.set('a', 2, 'other');
    expect(memory.get('a', 'main')).toBe(1);
    await memory.clear();
    expect([memory.list(), memory.getAll('other')]).toEqual([[], { a: 2 }]);
  });

  test('append starts a list, or makes one of what was there', async () => {
    const memory = await open();
    await memory.set('single', null);
    expect(await memory.append('fresh', ['x'])).toEqual([['x']]);
    expect(await memory.append('single', 2)).toEqual([null, 2]);
  });

  test('increment counts from 0, in the order asked, and takes only numbers', async () => {
    const memory = await open();
    await memory.set('text', '7');
    await expect(memory.increment('text')).rejects.toThrow(
      'Cannot increment the memory key "text": it holds "7", which is not a number.',
    );
    await expect(memory.increment('n', '2')).rejects.toThrow('the amount "2" is not a number');
    expect(await Promise.all([memory.increment('n'), memory.increment('n', -3.5)])).toEqual([1, -2.5]);
  });

  test('what the caller does to a value later changes nothing', async () => {
    const memory = await open();
    const value = { items: [1] };
    const saving = Promise.all([memory.set('a', value), memory.append('b', value)]);
    value.items.push(2);
    const [result] = await saving;
    for (const seen of [result, memory.get('a'), memory.getAll().a]) seen.items.push(3);
    expect(memory.getAll()).toEqual({ a: { items: [1] }, b: [{ items: [1] }] });
  });
});

describe.each(['m.json', 'm.csv'])('%s', (name) => {
  async function expectRoundTrip(entries) {
    const file = onFile(name);
    const memory = await file.open();
    for (const [key, value] of entries) await memory.set(key, value, key);
    const again = await file.open();
    for (const [key, value] of entries)
      expect(JSON.stringify(again.get(key, key))).toBe(JSON.stringify(value));
    if (name !== 'm.csv') return;
    const cells = parse(file.text()).flat();
    expect(cells.filter((cell) => /^[\s=+\-@]/.test(cell))).toEqual([]);
  }

  test('awkward keys and values survive', async () => {
    const texts = ['007', '', 'true', 'a\nb', 'a\r\nb', 'a\rb', '=1+1', "'=1", "'a", '"q"', ' a ', '-', '@a'];
    const values = [
      [],
      ['a'],
      [[]],
      [[1], [2]],
      [null, ''],
      null,
      -5,
      1e21,
      false,
      '\ud800',
      { a: { b: [] } },
    ];
    await expectRoundTrip([
      ...[...texts, '__proto__', 'a;b,c', '\ufffd', 'sep=;'].map((text) => [text, text]),
      ...values.map((value, index) => [`key${index}`, value]),
      ['nested', JSON.parse('{"__proto__": 1}')],
    ]);
  });

  test('any JSON survives', () =>
    fc.assert(
      fc.asyncProperty(
        fc.string({ unit: 'binary-ascii' }),
        fc.jsonValue({ stringUnit: 'binary' }),
        (...entry) => expectRoundTrip([entry]),
      ),
      { seed: 3, numRuns: 60 },
    ));

  test.each(['', ' \r\n', '\ufeff'])('%j is an empty store', async (content) => {
    expect((await onFile(name, content).open()).list()).toEqual([]);
  });
});

describe('layout', () => {
  async function written(file, settings) {
    const memory = await file.open(settings);
    await memory.set('runs', 3);
    await memory.set('tags', ['a', 'b']);
    await memory.set('last', ['a'], 'ci');
    return file.text();
  }

  test('JSON is an object of namespaces', async () => {
    expect(JSON.parse(await written(onFile('state')))).toEqual({
      default: { runs: 3, tags: ['a', 'b'] },
      ci: { last: ['a'] },
    });
  });

  test('CSV has a row for each item of a list', async () => {
    expect(await written(onFile('state'), { format: 'csv' })).toBe(
      `${HEADER}default,runs,"3",number\ndefault,tags,"a",string\ndefault,tags,"b",string\nci,last,"[""a""]",object\n`,
    );
  });
});

describe('a CSV saved by another program', () => {
  const rows = [
    ['namespace', 'key', 'value', 'type'],
    ['default', 'rate', '-1.5', 'number'],
    ['default', 'ok', 'true', 'boolean'],
    ['default', 'names', 'Zoë', 'string'],
    ['default', 'none', '', 'object'],
    ['default', 'names', '"a\nb"', 'string'],
  ];
  const table = (delimiter, ending = '\n') => rows.map((row) => row.join(delimiter)).join(ending);

  test.each([
    ['plain', table(',')],
    ['a byte-order mark and CRLF', `\ufeff${table(',', '\r\n')}`],
    ['CR', table(',', '\r')],
    ['semicolons and a decimal comma', table(';').replace('1.5', '1,500')],
    ['UTF-16 with tabs', Buffer.from(`\ufeff${table('\t')}`, 'utf16le')],
    ['a sep line', `sep=;\r\n${table(';')}`],
    ['capitals', table(',').replace('true', 'TRUE').replace('namespace,key', 'Namespace,KEY')],
    ['blank rows and columns', `\n${table(',', ',\n,,,,\n\n')}`],
    ['padding', table(', ')],
    ['columns in another order', rows.map((row) => row.toReversed().join()).join('\n')],
  ])('%s', async (_, content) => {
    const memory = await onFile('m.csv', content).open();
    expect(memory.getAll()).toEqual({ rate: -1.5, ok: true, names: ['Zoë', 'a\nb'], none: null });
  });
});

describe('a damaged file', () => {
  test.each([
    ['m.json', '{\n "default": {\n  "a": oops\n }\n}', 'line 3: JSON does not allow "o" here'],
    ['m.json', '{\n "default": {\n  "a": 1,\n }\n}', 'line 4: JSON does not allow "}" here'],
    ['m.json', '{\n "default": {\n  "a": 1\n', 'line 3: the JSON stops before its end'],
    ['m.json', '[]', 'line 1: it is not an object of namespaces'],
    ['m.json', '{\n"runs": 1}', 'line 2: the namespace "runs" is not an object of keys'],
    ['m.json', Buffer.from('{"a":\n{"b": "é"}}', 'latin1'), 'line 2: it has bytes that are not valid UTF-8'],
    ['m.csv', 'a,b\n', 'line 1: the header has no "namespace" column'],
    ['m.csv', `${HEADER}\nd,a,"x\r\ny",string\nd,b,"open\nd,c,1,number`, 'line 5: a quote is never closed'],
    ['m.csv', `${HEADER}d,a,1`, 'line 2: the row has no type'],
    ['m.csv', `${HEADER}d,a,1,5,number`, 'line 2: a cell is outside the four columns'],
    ['m.csv', `${HEADER}d,a,"1,234",number`, 'line 2: the value "1,234" is not plainly a number'],
    ['m.csv', `${HEADER}d,a,,number`, 'line 2: the value "" is not plainly a number'],
    ['m.csv', `${HEADER}d,a,maybe,boolean`, 'line 2: the value "maybe" is not a boolean'],
    ['m.csv', `${HEADER}d,a,{,object`, 'line 2: the value "{" is not JSON'],
    ['m.csv', `${HEADER}d,a,1,date`, 'line 2: "date" is not a type'],
  ])('%s: %j', async (name, content, problem) => {
    await expect(onFile(name, content).open()).rejects.toThrow(
      `The memory file ${name} is damaged at ${problem}`,
    );
  });

  test('is left untouched, also when the damage comes during a run', async () => {
    const file = onFile('m.json');
    const memory = await file.open();
    fs.writeFileSync(file.path, '<<<<<<< HEAD');
    await expect(memory.set('a', 1)).rejects.toThrow(
      'The memory file m.json is damaged at line 1: JSON does not allow "<" here. ' +
        'Correct that line, or delete the file to start empty. It has not been changed.',
    );
    expect([file.text(), fs.readdirSync(file.root), memory.has('a')]).toEqual([
      '<<<<<<< HEAD',
      ['m.json'],
      false,
    ]);
  });
});

test('a file is neither read nor written past its limit', async () => {
  const file = onFile('m.json', '{}');
  const memory = await file.open();
  await expect(memory.set('a', 'x'.repeat(32 * 2 ** 20))).rejects.toThrow('would become larger than 32 MiB');
  expect(file.text()).toBe('{}');
  fs.truncateSync(file.path, 2 ** 30);
  await expect(file.open()).rejects.toThrow('The memory file m.json is larger than 32 MiB.');
});

describe('settings', () => {
  const saved = '{"default": {"n": 5, "other": 1}}';

  test('without auto_save the file is only read', async () => {
    const file = onFile('m.json', saved);
    expect(await (await file.open({ auto_save: false })).increment('n')).toBe(6);
    expect(file.text()).toBe(saved);
  });

  test('without auto_load a run starts empty, and saves only what it changes', async () => {
    const file = onFile('m.json', saved);
    const memory = await file.open({ auto_load: false });
    await memory.increment('n');
    expect(memory.getAll()).toEqual({ n: 1 });
    expect(JSON.parse(file.text())).toEqual({ default: { n: 1, other: 1 } });
  });

  test('file storage needs a file', async () => {
    await expect(openMemory({ storage: 'file' }, '/')).rejects.toThrow('memory.file names none');
    await expect(onFile('.').open()).rejects.toThrow('Cannot use the memory file . (EISDIR');
  });
});

test('writing creates the folder, and keeps a link and the mode of its target', async () => {
  const file = onFile('link.json');
  const target = join(file.root, 'deep/er/m.json');
  fs.symlinkSync('deep/er/m.json', file.path);
  const memory = await file.open();
  await memory.increment('n');
  fs.chmodSync(target, 0o640);
  await memory.increment('n');
  expect(fs.lstatSync(file.path).isSymbolicLink()).toBe(true);
  expect(fs.statSync(target).mode & 0o777).toBe(0o640);
  expect(JSON.parse(fs.readFileSync(target, 'utf8'))).toEqual({ default: { n: 2 } });
});
