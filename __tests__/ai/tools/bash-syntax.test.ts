import fc from 'fast-check';
import { spawnSync } from 'node:child_process';
import { parseCommands, printCommands } from '../../../src/ai/tools/bash/syntax.js';
import { expandWord } from '../../../src/ai/tools/bash/wildcards.js';
import { propertyRuns } from '../../support/property-runs.js';
import { scratchDir } from '../../support/scratch.js';

const NAMES = ['a', 'b', 'ab', 'a.b', 'a b', '.a', '-', '*', '[a]', 'é', '😀', 'd/a', 'd/.b', 'dd/b', '.d/a'];
const cwd = scratchDir(Object.fromEntries(NAMES.map((name) => [name, ''])));

/**
 * With no PATH, `show` is all that a random line can run. It prints each argument in brackets. `+B` turns off
 * `{a,b}`, which POSIX does not have.
 */
function bash(script) {
  const prelude = 'PATH=/dev/null; V="a  *"; show() { for w; do printf "[%s]" "$w"; done; echo; }\n';
  const { stdout, status } = spawnSync('bash', ['+B', '-c', prelude + script], {
    cwd,
    env: { PATH: process.env.PATH, LANG: 'C.UTF-8' },
    stdio: ['ignore', 'pipe', 'ignore'],
    encoding: 'utf8',
  });
  return { stdout, status };
}

function parsed(source) {
  try {
    return parseCommands(source);
  } catch (error) {
    expect(error.message).toContain('cannot be checked');
    return undefined;
  }
}

const stringOf = (fragments, maxLength) =>
  fc.string({ unit: fc.constantFrom(...fragments), minLength: 1, maxLength, size: 'max' });

test('a line that is accepted and written anew does what bash makes of the original', () => {
  const atom = fc.constantFrom(
    ...'ab  \t\'"\\$#=!%,{}*?é',
    ...['\\\n', '\\"', "\\'", '\\\\', '\\$', '\\ ', '$V', '${V}', '$?', '[ab]', '[!a]', "''", '""', '1', '2'],
    ...[
      '; show ',
      '\nshow ',
      ' && show ',
      ' || show ',
      ' | show ',
      ' 2>&1',
      '>&2 ',
      ' >/dev/null ',
      ' </dev/null ',
    ],
  );
  const { line } = fc.letrec((tie) => ({
    line: fc.array(tie('piece'), { maxLength: 6 }).map((pieces) => pieces.join('')),
    piece: fc.oneof(
      { maxDepth: 3 },
      { arbitrary: atom, weight: 6 },
      tie('line').map((inner) => `"${inner}"`),
      tie('line').map((inner) => `'${inner}'`),
      tie('line').map((inner) => `$(show ${inner})`),
    ),
  }));
  const property = fc.property(line, (text) => {
    // bash alone does not split an expansion in a word that also has a plain `$`.
    fc.pre(!(/(?<!\\)\$(?![\w?{(])/.test(text) && /\$[V{(]/.test(text)));
    const source = `show ${text}`;
    const commands = parsed(source);
    fc.pre(commands !== undefined);
    expect(bash(printCommands(commands))).toEqual(bash(source));
  });
  fc.assert(property, { seed: 7, numRuns: propertyRuns(200) });
});

test('wildcards match the files that bash finds', async () => {
  const reach = { baseDir: cwd, folders: [{ path: cwd }] };
  const word = stringOf(
    [...'**?abd.', 'd/', '*/', '[ab]', '[!a]', '[a-d]', '[b-a]', '\\*', '"?"', "'[a]'"],
    3,
  );
  const property = fc.asyncProperty(word, async (text) => {
    fc.pre(!text.includes('..'));
    const names = await expandWord(parseCommands(`show ${text}`)[0].words[1], reach, cwd);
    expect(`${names.map((name) => `[${name}]`).join('')}\n`).toBe(bash(`show ${text}`).stdout);
  });
  await fc.assert(property, {
    seed: 7,
    numRuns: propertyRuns(100),
    examples: [['?'], ['[b-a]'], ['[!b-a]'], ['*/.']],
  });
});
