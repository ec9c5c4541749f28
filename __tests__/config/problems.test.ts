import { readConfig } from '../../src/config/load.js';
import { diskProject } from '../../src/config/project.js';
import { scratchDir } from '../support/scratch.js';

async function problemsOf(text, start = "version: '1.0'\n") {
  const project = diskProject(scratchDir({ '.visor.yaml': start + text }));
  const problems = await readConfig(undefined, { project }).then(
    ({ warnings }) => warnings,
    (error) => error.problems ?? Promise.reject(error),
  );
  return problems
    .filter(({ kind }) => kind !== 'advice' || text.includes('# advice'))
    .map(({ severity, message, hint }) => [`${severity}: ${message}`, hint].filter(Boolean).join(' '));
}

const step = (keys) => `steps:\n  a: { ${keys} }`;

test.each([
  ['', 'error: Missing required key `steps`.'],
  ['steps: [a]', 'error: `steps` must be a mapping.'],
  ['steps: { a: echo }', 'error: `steps.a` must be a mapping.'],
  ['steps: {}\nmax_parallelism: 0', 'error: `max_parallelism` must be at least 1.'],
  ['steps: {}\nsteps: {}', 'error: "steps" is set twice.'],
  [
    'steps: {}\nreview: { inline: { maxx: 1 } }',
    'warning: Unknown key "maxx" in `review.inline`. Did you mean "max"?',
  ],
  [
    'steps: {}\noutput: { pr_comment: { collapse: true } }',
    'warning: `output.pr_comment.collapse` has no effect',
  ],
  ['steps: {}\nreview: { max_cost: 2 }', 'Did you mean `limits.max_cost`?'],
  ['steps: {}\nexclude: [a]', 'Did you mean `review.exclude`?'],
  ['steps: {}\nreview: { ai_model: m }', 'Did you mean `ai_model`?'],
  ['steps: {}\nreview: { skip: { drafts: true } }', 'Did you mean `review.drafts`? Reviews draft'],
  ['steps: {}\nreview: { ignore: [a] }', 'Choose from: language,'],
  ['steps: {}\nreview: { instructions: No floats. }', 'must be a mapping. It takes the keys: paths, text.'],
  ['steps: {}\nreview: { skip: { authors: "ada,bob" } }', 'write a list: ["ada", "bob"].'],
  ['steps: {}\nreview: { exclude: "*.{a,b}, docs/" }', 'write a list: ["*.{a,b}", "docs/"].'],
  [step('type: scan, exclude: "a/, b/"'), 'warning: `steps.a.exclude` is read as one pattern'],
  ['review:\n  skip:\n    authors: [dependabot[bot]]', "in quotes, as in ['dependabot[bot]']."],
  ['extends: Default', 'There is no file Default. For the bundled config, write `extends: default`.'],
  ['steps: {}\nsandbox: jail', 'error: No sandbox is named "jail".'],
  ['steps: {}\nmemory: { storage: file }', 'error: `memory` needs `file`'],
  [step('type: comand, exec: x'), 'error: Invalid step type "comand". Did you mean "command"?'],
  [step('type: webhook'), 'Use `http` to send'],
  [step('type: constructor'), 'error: Invalid step type "constructor".'],
  [step('on: [pr_opened]'), 'error: `steps.a` needs `prompt`.'],
  [step("prompt: ''"), 'error: `steps.a` needs `prompt`.'],
  [step('on: []'), 'warning: "a" has nothing to run'],
  [step('exec: make'), 'error: `steps.a` has `exec`, but no `type`. Add `type: command`.'],
  [step('exec: make, on: []'), 'warning: "a" has nothing to run'],
  ['```yaml\nsteps: {}\n```', 'Remove the ``` lines'],
  ['<<<<<<< HEAD\nsteps: {}\n=======\n>>>>>>> topic', 'Resolve the merge conflict'],
  ['name:\u00a0a\nsteps: {}', 'no-break space'],
  ['steps: {}\n---\nsteps: {}', 'error: Not valid YAML: it holds more than one document.'],
  [step('type: ai, on: []'), 'error: `steps.a` needs `prompt`.'],
  [step('type: log, level: loud'), 'warning: Ignoring "loud" for `steps.a.level`.'],
  [step('type: noop, on_fail: a'), 'warning: `steps.a.on_fail` is read as `steps.a.on_fail.run`.'],
  [step('type: noop, fail_if: [a, b]'), 'error: `steps.a.fail_if` must be'],
  [step('type: noop, tags: "ok, -x"'), 'error: Invalid value "-x" for `steps.a.tags[1]`.'],
  ['steps: {}\nimports: visor://helpdesk.yaml', 'warning: No workflow file helpdesk.yaml is bundled'],
  ['steps: {}\nimports: ./helpdesk.yaml', 'error: There is no file helpdesk.yaml.'],
  ['steps: {}\nreview: { commands: { allow: staff } }', 'error: Invalid value "staff"'],
  ['steps: {}\ntools: [{ name: t, exec: x }, { name: t, exec: y }]', 'error: `tools` must be a mapping.'],
  [step('type: command'), 'error: `steps.a` needs `exec`.'],
  [step('type: http, body: b'), 'error: `steps.a` needs `url`.'],
  [step("type: command, exec: '{{ outputs.make.line }}'"), 'add "| raw"'],
  [step('type: http_client'), 'error: `steps.a` needs `url`.'],
  [step('type: http_input'), 'error: `steps.a` needs `endpoint`.'],
  [
    step('type: noop, on: [scheduled]'),
    'error: Invalid value "scheduled" for `steps.a.on[0]`. Did you mean "schedule"?',
  ],
  [step('type: noop, on: pr_open'), 'Did you mean "pr_opened"?'],
  [step('type: noop, tags: [-x]'), 'error: Invalid value "-x" for `steps.a.tags[0]`. Write a tag'],
  [step('type: noop, depends_on: a'), 'error: Circular dependency: a → a.'],
  [step('type: noop, depends_on: [~]'), 'error: `steps.a.depends_on[0]` must be text.'],
  [step('type: noop, on_finish: {}'), 'error: "a" has `on_finish`'],
  [step('type: noop, on_fail: { goto: b }'), 'warning: "a" routes to "b"'],
  [
    step('type: noop, on_fail: { transitions: [x] }'),
    'error: `steps.a.on_fail.transitions[0]` must be a mapping.',
  ],
  [step('type: noop, timeout: soon'), 'Write a duration such as'],
  [step('type: noop, if: "a ="'), 'warning: JavaScript syntax error in `steps.a.if`'],
  [step('type: script, content: "return ("'), 'error: JavaScript syntax error in `steps.a.content`'],
  [
    step('type: command, exec: x, transform_js: "a b"'),
    'error: JavaScript syntax error in `steps.a.transform_js`',
  ],
  [
    step('type: command, exec: x, timeout: 30000'),
    'warning: `steps.a.timeout` is read as 30000 milliseconds. Say so with a unit: 30000ms.',
  ],
  [step('prompt: x, timeout: 60'), 'warning: `steps.a.timeout` is read as 60 seconds.'],
  [step('prompt: "{{ pr.title | upcaes }}"'), 'upcase'],
  [step('type: command, exec: "{{ pr.title | raw }}"'), 'warning: In `steps.a.exec`'],
  [
    step('type: scan, patterns: [{ id: x, regex: "(" }]'),
    'error: `steps.a.patterns[0].regex` is not a valid regular expression',
  ],
  [step('type: scan, rules: { debuger: false }'), 'Did you mean "debugger"?'],
  [
    'steps:\n  a:\n    prompt: {{ pr.title }}',
    'error: YAML reads an unquoted "{{" as a mapping. Put the template in quotes.',
  ],
  ['steps:\n  a:\n    prompt: x\n    triggers: [*.ts]', 'error: No anchor is named ".ts".'],
  ['steps:\n\ta: { type: noop }', 'Indent with spaces.'],
  [`${step('type: github, op: labels.add')} # advice`, 'warning: "a" has no `criticality`.'],
  [
    `${step('type: noop, criticality: external')} # advice`,
    'warning: "a" is external, but has no precondition.',
  ],
  [
    `${step('prompt: x, criticality: internal, if: true')} # advice`,
    'warning: "a" is internal, but nothing checks its output.',
  ],
])('%j gives one problem', async (text, expected) => {
  expect(await problemsOf(text)).toEqual([expect.stringContaining(expected)]);
});

test.each([
  'steps:',
  'steps: {}\nreview: { exclude: "*.{a,b,c}", skip: { titles: ["Draft, do not merge"] } }',
  "steps: {}\nmax_parallelism: '4'\nfail_fast: 'true'",
  step('type: logger, message: hi, depends_on: ~, on: []'),
  step('type: command, exec: true, timeout: 5m, if: false'),
  step('type: noop, on_success: { transitions: [{ when: true, to: null }] }'),
  step('type: memory, operation: set, key: k, value: null'),
  step('prompt: "Use ${{ env.MODEL }}", if: "\'${{ env.X }}\' === \'y\'"'),
  'steps:\n  a: { type: noop }\n  b: { type: noop }\n  c: { type: noop, depends_on: "a | b" }',
])('%j is fine', async (text) => {
  expect(await problemsOf(text)).toEqual([]);
});

test.each(['review: { language: Japanese }', step('type: noop')])(
  '%j alone is told to extend the default',
  async (text) => {
    expect(await problemsOf(text, '')).toEqual([expect.stringContaining('Add `extends: default` to keep')]);
  },
);
