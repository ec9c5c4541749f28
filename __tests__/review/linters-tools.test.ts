import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cleanEnv, scratchDir } from '../support/scratch.js';
import { parse, summary, withFix } from './linters-rig.js';

function run(tool, cwd, ...args) {
  const script = fileURLToPath(new URL(`../../node_modules/${tool}`, import.meta.url));
  return spawnSync(process.execPath, [script, ...args], { cwd, env: cleanEnv, encoding: 'utf8' }).stdout;
}

describe('eslint', () => {
  const rules = {
    'prefer-const': 'error',
    'no-trailing-spaces': 'warn',
    'no-multiple-empty-lines': ['warn', { max: 1 }],
    'no-else-return': 'warn',
    'no-unsafe-negation': 'error',
    'eol-last': 'warn',
  };
  const FIXABLE = {
    'plain.js': 'go();\nlet a = 1;\ngo(a);\n',
    'crlf.js': 'go();\r\nlet a = 1;\r\ngo(a);\r\n',
    'bom.js': '\ufefflet a = 1;\ngo(a);\n',
    'wide ü#.js': 'go("😀é"); { let a = 1; }\n',
    'unended.js': '/* eslint eol-last: off */\nlet a = 1;',
    'ending.js': 'go();',
    'blank.js': 'go();\n  \ngo();\n',
    'gap.js': 'go();\n\n\n\ngo();\n',
    'else.js':
      '/* eslint no-trailing-spaces: off */\r\nfunction f(a) {\r\n  if (a) {\r\n    return 1;\r\n  } else {\r\n    return 2;}\r\n}\r\n',
  };
  const files = Object.fromEntries(
    Object.entries({
      ...FIXABLE,
      'broken.js': 'go(;\n',
      'advice.js': 'go(!a in b);\n',
      'ignored.js': '',
      'eslint.config.mjs': `export default ${JSON.stringify([{ rules }, { ignores: ['ignored.js'] }])};\n`,
    }).map(([name, content]) => [`web/${name}`, content]),
  );
  const root = scratchDir(files);
  const cwd = join(root, 'web');
  let output, findings;
  const findingsIn = (name) => findings.filter(({ file }) => file === `web/${name}`);

  beforeAll(async () => {
    output = run('eslint/bin/eslint.js', cwd, '--format', 'json', '.', 'ignored.js');
    findings = await parse('eslint', `\n> shop@1.0.0 lint\n> eslint .\n\n${output}`, files, { root, cwd });
    run('eslint/bin/eslint.js', cwd, '--fix', '.');
  });

  test.each(Object.keys(FIXABLE))("the replacement in %s gives what eslint's own fix gives", (name) => {
    const fixed = findingsIn(name).map((finding) => withFix(FIXABLE[name], finding));
    expect(fixed).toEqual([readFileSync(join(cwd, name), 'utf8')]);
  });

  test('a finding has its place, rule and severity', () => {
    expect(findingsIn('plain.js')).toEqual([
      {
        file: 'web/plain.js',
        line: 2,
        ruleId: 'prefer-const',
        severity: 'error',
        category: 'logic',
        message: "'a' is never reassigned. Use 'const' instead.",
        replacement: 'const a = 1;',
      },
    ]);
    expect(summary(findingsIn('broken.js'))).toEqual([
      'web/broken.js:1 error parse-error Parsing error: Unexpected token ;',
    ]);
    expect(findingsIn('ignored.js')).toEqual([]);
  });

  test('a mere suggestion keeps its finding, with no replacement', () => {
    expect(findingsIn('advice.js').map(({ replacement }) => replacement)).toEqual([undefined]);
  });

  test('a file that has changed since gets no replacement', async () => {
    const later = await parse(
      'eslint',
      output,
      { 'web/plain.js': 'stop(); stop(); stop();\n' },
      { root, cwd },
    );
    expect(later.filter((finding) => 'replacement' in finding)).toEqual([]);
  });
});

test.each(['false', 'true'])('tsc --pretty %s', async (pretty) => {
  const files = {
    'api/tsconfig.json': JSON.stringify({
      compilerOptions: { strict: true, noEmit: true, lib: ['es5'], types: [] },
    }),
    'api/(shop)/my cart.ts': 'const a = { n: "a.ts:1: b" };\nexport const b: { n: number } = a;\n',
    'api/pay.ts': 'function pay(sum: number) {}\npay();\n',
  };
  const root = scratchDir(files);
  const cwd = join(root, 'api');
  const findings = await parse('lines', run('typescript/bin/tsc', cwd, '--pretty', pretty), files, {
    root,
    cwd,
  });
  expect(summary(findings)).toEqual([
    "api/(shop)/my cart.ts:2 error TS2322 Type '{ n: string; }' is not assignable to type '{ n: number; }'.\n" +
      "  Types of property 'n' are incompatible.\n    Type 'string' is not assignable to type 'number'.",
    'api/pay.ts:2 error TS2554 Expected 1 arguments, but got 0.',
  ]);
});
