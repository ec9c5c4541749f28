import fc from 'fast-check';
import { readdirSync } from 'node:fs';
import { renderShell } from '../../../src/config/lang/templates.js';
import { runShell } from '../../../src/lib/os/process.js';
import { propertyRuns } from '../../support/property-runs.js';
import { cleanEnv, scratchDir } from '../../support/scratch.js';
import { scopeOf } from './template-scope.js';

/** A top-level bash whose input is a socket, as Node's pipes are, reads ~/.bashrc. SHLVL says it is not one. */
const env = { ...cleanEnv, LANG: 'C.UTF-8', SHLVL: '1' };

const TITLE = '$(touch x) `touch x` "it\'s"';
const FRAGMENTS = [
  ...'\'"`\\$ \t\n\r*?;&|<>(){}#!%~=é😀',
  TITLE,
  '\nEOF\n',
  'EOF',
  '\\n',
  '\\c',
  '${HOME}',
  '%s',
];
const awkward = fc.string({ unit: fc.constantFrom(...FRAGMENTS), maxLength: 8 });

/** Prints each argument in brackets, which shows where words end. */
const SHOW = 'show() { for word; do printf "[%s]" "$word"; done; }\n';

/** A script, and what it prints for a value `v`. */
const PLACES = [
  ['show {{ v }} a{{ v }}b', (v) => `[${v}][a${v}b]`],
  [`show '{{ v }}' "{{ v }}" '"{{ v }}"' "'{{ v }}'"`, (v) => `[${v}][${v}]["${v}"]['${v}']`],
  [
    'show {{ v | shell_escape }} "{{ v | escape_shell }}" {{ v | shell_escape_double }}',
    (v) => `[${v}]`.repeat(3),
  ],
  ['{% assign e = v | shell_escape | prepend: "-" %}show {{ e }} {{ e | raw }}', (v) => `[-${v}][-${v}]`],
  [`show "$(show {{ v }} "$(show '{{ v }}')") {{ v }}"`, (v) => `[[${v}][[${v}]] ${v}]`],
  ['show "`show {{ v }} \\"{{ v }}\\" \'{{ v }}\'`"', (v) => `[[${v}][${v}][${v}]]`],
  ['show "`show {{ v }}\'$(\' # note`" $((`show {{ v }} >/dev/null; echo 1` + 1))', (v) => `[[${v}$(]][2]`],
  ['x=`show "\\`show {{ v }}\\`" \\\\\\\\`; show "$x"', (v) => `[[[${v}]][\\]]`],
  [
    `show \${u:-{{ v }}} "\${u:-{{ v }}}" "\${u:-'{{ v }}'}" \${u:-'{{ v }}'}`,
    (v) => `[${v}][${v}]['${v}'][${v}]`,
  ],
  [`x={{ v }}end; show "\${x#{{ v }}}" "\${x#'{{ v }}'}"`, () => '[end][end]'],
  [
    'show "${{ v }}" ${{ v }} "\\{{ v }}" \\{{ v }} "\\\\{{ v }}"',
    (v) => `[$${v}][$${v}][\\${v}][${v}][\\${v}]`,
  ],
  ["# it's {{ v }}\nshow a#{{ v }} {{ v }}#b # {{ v }}", (v) => `[a#${v}][${v}#b]`],
  ['case "{{ v }}" in {{ v }}x) show no;; {{ v }}) show yes;; esac', () => '[yes]'],
  [
    'show "$(case a in (b) ;; c | a) show {{ v }};; esac; (show {{ v }})) {{ v }}"',
    (v) => `[[${v}][${v}] ${v}]`,
  ],
  ['show "$(show case a in a) {{ v }}"', (v) => `[[case][a][in][a] ${v}]`],
  [`cat <<EOF\n{{ v }}\n"{{ v }}" '{{ v }}' $(show {{ v }})\nEOF`, (v) => `${v}\n"${v}" '${v}' [${v}]\n`],
  ["cat <<'EOF'\n$HOME `a` \\$ é\\\n{{ v }}\nEOF", (v) => `$HOME \`a\` \\$ é\\\n${v}\n`],
  ['cat <<-"EOF"; cat <<-B\n\t{{ v }}\n\t$a\n\tEOF\n\t{{ v }}\n\tB', (v) => `${v}\n$a\n${v}\n`],
  [`show "$(cat <<\\EOF\n'{{ v }}.\nEOF\n)" {{ v }}`, (v) => `['${v}.][${v}]`],
  ["cat <<'EOF'\nit's\nEOF\nshow $((1 << 2)) {{ v }}", (v) => `it's\n[4][${v}]`],
  [`echo ".{{ v }}"; if :; then A=1 echo '{{ v | json }}' 2>&1; fi`, (v) => `.${v}\n${JSON.stringify(v)}\n`],
  ['printf ".{{ v }} %s\\n" {{ v }}', (v) => `.${v} ${v}\n`],
  ['show "{\\"k\\": {{ v | json }}}"', (v) => `[{"k": ${JSON.stringify(v)}}]`],
  ['show {% for i in (1..2) %}{% if i %}{% cycle v, v %} {% endif %}{% endfor %}', (v) => `[${v}][${v}]`],
  [
    'show {% echo v %} {% liquid echo v %} {% readfile "v", indent: 0 %} {% include "part" %}',
    (v) => `[${v}]`.repeat(4),
  ],
  ["{% capture c %}it's {{ v }}{% endcapture %}show {{ c }}", (v) => `[it's ${v}]`],
  ['{% capture c %}show a {{ v }}{% endcapture %}{{ c | raw }}', (v) => `[a][${v}]`],
  [
    'show {{ list }} {{ list | join: " " }} "{{ list | join: " " }}"',
    (v) => `[${v}][b c]`.repeat(2) + `[${v} b c]`,
  ],
  ['x={{ list | join: " " }}; show "$x" {{ list | join: "," }}', (v) => `[${v} b c][${v},b c]`],
];

const BASH_PLACES = [
  [`show $'\\t{{ v }}\\'{{ v }}'`, (v) => `[\t${v}'${v}]`],
  ['a=({{ list }}); show "${a[@]}"; cat <<< {{ v }}', (v) => `[${v}][b c]${v}\n`],
  ['[[ {{ v }} == {{ v }} && 1 -eq 1 ]] && cat <(show {{ v }})', (v) => `[${v}]`],
  ['echo -e "\\t{{ v }}"', (v) => `\t${v}\n`],
];

/** Commands built at random from quotes and expansions within each other, as `[source, prints]`. */
const joined = (part) =>
  fc
    .array(part, { minLength: 1, maxLength: 3 })
    .map((parts) => [
      parts.map(([source]) => source).join(''),
      (v) => parts.map(([, text]) => text(v)).join(''),
    ]);
const around = (inner, open, close) => inner.map(([source, text]) => [open + source + close, text]);
const plain = (...pairs) => fc.constantFrom(...pairs.map(([source, text = source]) => [source, () => text]));
const output = fc.constantFrom(['{{ v }}', (v) => v], ['{{ v | shell_escape }}', (v) => v]);
const { command: nestedCommand } = fc.letrec((tie) => {
  const expansion = fc.oneof(
    around(tie('command'), '$( ', ')'),
    around(tie('command'), '$(case a in a) ', ';; esac)'),
    around(tie('command'), "$( # it's\n", ' )'),
    tie('command').map(([source, text]) => [`\`${source.replace(/[\\`"]/g, '\\$&')}\``, text]),
  );
  const depth = { maxDepth: 3, depthIdentifier: 'shell' };
  return {
    command: joined(tie('bare')).map(([source, text]) => [`show .${source}`, (v) => `[.${text(v)}]`]),
    bare: fc.oneof(
      depth,
      output,
      plain(['a'], ['#'], ["\\'", "'"], ['\\"', '"'], ['\\\\', '\\'], ['\\)', ')']),
      // Not `$(`: between quoted backticks, bash takes it for an opening even in single quotes.
      around(joined(fc.oneof(output, plain(['"'], ['\\'], ['$a'], ['('], ['`'], [' #']))), "'", "'"),
      { arbitrary: around(joined(tie('quoted')), '"', '"'), weight: 3 },
      around(joined(tie('bare')), '${u:-', '}'),
    ),
    quoted: fc.oneof(
      depth,
      output,
      plain(["'"], [' #'], [')'], ['\\"', '"'], ['\\\\', '\\'], ['\\$', '$']),
      { arbitrary: expansion, weight: 2 },
      around(fc.oneof(output, expansion), '${u:-', '}'),
    ),
  };
});

describe.each(['sh', 'bash'])('%s', (shell) => {
  const cwd = scratchDir({ 'only-file': '' });

  async function run(source, variables, files = {}) {
    const script = await renderShell(SHOW + source, scopeOf(variables, { files }));
    const { stdout, stderr } = await runShell(script, { cwd, env }, shell);
    expect(readdirSync(cwd)).toEqual(['only-file']);
    return `${stdout}${stderr}`;
  }

  test.each(shell === 'bash' ? [...PLACES, ...BASH_PLACES] : PLACES)('%j', async (source, expected) => {
    const property = fc.asyncProperty(awkward, async (v) => {
      expect(await run(source, { v, list: [v, 'b c'] }, { v, part: '{{ v }}' })).toBe(expected(v));
    });
    await fc.assert(property, {
      seed: 7,
      numRuns: 4 + propertyRuns(11),
      examples: [[TITLE], [''], ['EOF'], ['*']],
    });
  });

  test('a value survives any nesting', async () => {
    const property = fc.asyncProperty(nestedCommand, awkward, async ([source, expected], v) => {
      // Where a shell misreads the author's own script, there is nothing to preserve.
      fc.pre((await run(source.replace(/\{\{.*?\}\}/g, 'x'), {})) === expected('x'));
      expect(await run(source, { v })).toBe(expected(v));
    });
    await fc.assert(property, { seed: 7, numRuns: propertyRuns(100) });
  });

  test.each([
    ['show $(( {{ n }} * (2 + {{ n }}) )); [ {{ n }} -gt 3 ] && show big', '[24][big]'],
    ['show a {{ none }} {{ none | join: " " }} {{ missing }} b', '[a][][b]'],
    ['{% assign j = list | join %}show {{ j }} {{ list | shell_escape }}', '[a][b c][a][b c]'],
    ['{{ command | raw }}', '[1][2]'],
    ['show {{ nul }}', '[ab]'],
    ['set -eu; show {{ n }}; env | grep -c visor_ || :', '[4]0\n'],
  ])('%s', async (source, expected) => {
    const variables = { n: 4, none: [], list: ['a', 'b c'], command: 'show 1; show 2', nul: 'a\0b' };
    expect(await run(source, variables)).toBe(expected);
  });

  test('built-ins take megabytes', async () => {
    const v = `it's a "line" with \\ and é, ${'x'.repeat(70)}\n`.repeat(30_000);
    const printed = await run("echo {{ v }}; cat <<'EOF'\n{{ v }}\nEOF", { v });
    expect(printed === `${v}\n${v}\n`).toBe(true);
  });

  test("errors carry the author's line number", async () => {
    const printed = await run(": {{ v }}\n: <<'EOF'\n{{ v }}\nb\nEOF\nno-such-command", { v: 'a\nb\nc' });
    expect(printed).toMatch(/\b7: no-such-command/);
  });
});

test.each([
  'echo $(( {{ v }} + 1 ))',
  'echo "$(( "{{ v }}" ))"',
  'cat <<EOF\n$(( ${u:-{{ v }}} ))\nEOF',
  '(( {{ v }} > 1 ))',
  'for ((i = 0; i < {{ v }}; i++)); do :; done',
  'echo $[{{ v }}]',
  'echo ${x:{{ v }}:1}',
  'echo ${x[{{ v }}]}',
  'let x={{ v }}',
  'if [[ -n a && "{{ v }}" -gt 1 ]]; then :; fi',
  '[[ 1 -eq {{ v }} ]]',
])('arithmetic takes only numbers: %j', async (source) => {
  await expect(renderShell(source, scopeOf({ v: 'two' }))).rejects.toThrow(
    'Only a whole number can go into shell arithmetic, but an output there is "two".',
  );
  await expect(renderShell(source, scopeOf({ v: -2 }))).resolves.toContain("'-2'");
});

test.each([
  ['cat <<{{ v }}\n', 'delimiter of a here-document'],
  ['echo ${A_{{ v }}}', 'name of a shell variable'],
])('an output cannot be syntax: %j', async (source, message) => {
  await expect(renderShell(source, scopeOf({ v: 'a' }))).rejects.toThrow(message);
});

test("the author's text is kept, however broken", async () => {
  const unit = fc.constantFrom(...'\'"`\\$(){}[]<>#;&|\n a', '<<', 'case ', ' in ', 'esac', '$((', '${');
  const property = fc.asyncProperty(fc.string({ unit, maxLength: 30 }), async (text) => {
    const script = await renderShell(`: {{ v }}\n{% raw %}${text} {% endraw %}`, scopeOf({ v: 1 }));
    expect(script.slice(script.indexOf('\n') + 1)).toBe(`${text} `);
  });
  await fc.assert(property, { seed: 3, numRuns: propertyRuns(1000) });
});
