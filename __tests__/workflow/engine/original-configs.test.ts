/** Forms that configs for the original Visor use. */
import { cases } from './rig.js';

const SERVER =
  "{ command: 'desk', args: ['${SITE}'], env: { SITE: '${SITE}' }, headers: { Site: '${SITE}' } }";
const EXPANDED = { command: 'desk', args: ['${SITE}'], env: { SITE: 'a$B' }, headers: { Site: 'a$B' } };
const BOXES = 'sandboxes: { jail: { engine: seatbelt } }';
const showSandbox = async (call) => (call.step.type === 'noop' ? { output: call.sandboxName } : undefined);

cases({
  '`debug` tells a failure condition how the step went': {
    config: `
steps:
  high: { type: script, content: '7', fail_if: '(debug && debug.errors.length > 0) || output > 5' }
  low: { type: script, content: '3', fail_if: 'debug.errors.length > 0 || debug.processingTime < 0' }
  broken: { type: command, exec: exit 2, fail_if: 'debug.errors[0].includes("exit code 2")' }`,
    status: { high: 'failed', low: 'success' },
    rules: ['high_fail_if', 'broken/command/execution_error', 'broken_fail_if'],
  },
  '`sandbox` is rendered when the step starts': {
    config: `${BOXES}
inputs: [{ name: box, default: jail }]
steps:
  named: { type: noop, sandbox: '{{ inputs.box }}' }
  empty: { type: noop, sandbox: ' {{ inputs.none }} ' }
  unknown: { type: command, exec: 'true', sandbox: '{{ inputs.box }}s' }`,
    mockStep: showSandbox,
    outputs: { named: 'jail', empty: '' },
    status: { unknown: 'failed' },
    messages: 'No sandbox is named "jails". Did you mean "jail"?',
  },
  'an empty `sandbox` leaves the top-level one, and a workflow inherits that as it was rendered': {
    config: `${BOXES}
sandbox: '{{ inputs.box }}'
inputs: [{ name: box, default: jail }]
steps:
  empty: { type: noop, sandbox: '{{ inputs.none }}' }
  call: { type: workflow, config: inner.yaml }`,
    files: { 'inner.yaml': "version: '1.0'\nsteps: { idle: { type: noop } }" },
    mockStep: showSandbox,
    outputs: { empty: 'jail', call: { result: 'jail' } },
  },
  '`forEach` takes Liquid that gives a list': {
    config: `
steps:
  list: { type: script, content: '["a", "b"]' }
  each: { type: command, depends_on: list, forEach: '{{ outputs.list | reverse }}', exec: 'echo {{ item }}' }`,
    history: { each: ['b', 'a'] },
  },
  'a template reads memory with calls': {
    config: `
steps:
  fill:
    type: script
    content: |
      memory.set('cups', 2, 'tea'); memory.set('pot', { sizes: [1, 5] }); memory.set('key', 'cups')
  say:
    type: log
    depends_on: fill
    message: >-
      {{ memory.get('cups', 'tea') | plus: 1 }} {{ memory.get(memory.get("key"), 'tea') }}
      {{ memory.get('pot').sizes[1] }} {% if memory.has('pot') and memory.has('cups') == false %}yes{% endif %}
      {% for key in memory.list() %}{{ key }},{% endfor %} {{ memory.getAll('tea') }} memory.get('cups')`,
    content: { say: `3 2 5 yes pot,key, {"cups":2} memory.get('cups')` },
  },
  'the answer of a person prints as its text': {
    config: `
steps:
  ask: { type: human-input, default: tea }
  copy: { type: script, depends_on: ask, content: 'return outputs.ask' }
  say:
    type: log
    depends_on: ask
    message: '{{ outputs.ask }} {{ outputs.ask | upcase }} {{ outputs.ask.text }} {{ outputs.ask | json | slice: 0, 13 }}'`,
    content: { say: 'tea TEA tea {"text":"tea"' },
    outputs: { copy: { text: 'tea' } },
  },
  'a command has an `exitCode`, whatever its output is': {
    config: `
steps:
  try: { type: command, exec: exit 3, continue_on_failure: true }
  run-it: { type: command, exec: echo fine, fail_if: output.exitCode !== 0 }
  never: { type: command, exec: 'true', if: false, continue_on_failure: true }
  see:
    type: script
    depends_on: [try, run-it, never]
    content: 'return [outputs.try.exitCode, outputs["run-it"].exitCode, outputs.never.exitCode ?? "none"]'
  say:
    type: log
    depends_on: see
    message: '{{ outputs.try.exitCode }} {{ outputs["run-it"].exitCode }} {{ outputs.run-it.exitCode }}{{ outputs.never.exitCode }}'`,
    outputs: { see: [3, 0, 'none'] },
    content: { say: '3 0 0' },
  },
  'a command line in a value needs `raw`, and the error says so': {
    config: `
steps:
  make: { type: script, content: 'return { line: "echo hi" }' }
  plain: { type: command, depends_on: make, exec: '{{ outputs.make.line }}' }
  raw: { type: command, depends_on: make, exec: '{{ outputs.make.line | raw }}' }`,
    outputs: { raw: 'hi' },
    messages: /exit code 127[^]*"\| raw"/,
  },
  'MAX_ON_INIT_ITEMS sets the limit of `on_init`': {
    config: `
steps:
  item: { type: noop, on: [] }
  two: { type: noop, on_init: { run: [item, item] } }
  three: { type: noop, on_init: { run: [item, item, item] } }`,
    env: { MAX_ON_INIT_ITEMS: '2' },
    status: { two: 'success', three: 'failed' },
    messages: 'at most 2 items',
  },
  "a server's `env` and `headers` in a workflow's input are expanded only where the config wrote them": {
    config: `
steps:
  model: { type: script, content: "return ${SERVER}" }
  call:
    type: workflow
    config: inner.yaml
    depends_on: model
    args:
      written: [${SERVER}]
      loaded: { expression: "loadConfig('server.yaml')" }
      computed: { expression: outputs.model.env }
      whole: { expression: '({ env: outputs.model.env })' }`,
    files: {
      'server.yaml': SERVER,
      'inner.yaml': `
version: '1.0'
inputs: [{ name: preset, default: ${SERVER} }]
steps: { see: { type: script, content: return inputs } }`,
    },
    env: { SITE: 'a$B', B: 'twice' },
    outputs: {
      call: {
        written: [EXPANDED],
        loaded: EXPANDED,
        preset: EXPANDED,
        computed: { SITE: '${SITE}' },
        whole: { env: { SITE: '${SITE}' } },
      },
    },
  },
});
