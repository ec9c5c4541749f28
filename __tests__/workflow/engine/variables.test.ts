import { cases, play, PULL_REQUEST } from './rig.js';

describe('outputs', () => {
  cases({
    'a step sees every result so far, and a step without a value reads as its issues': {
      config: `
steps:
  value: { type: script, content: '[1, 2]' }
  nothing: { type: noop }
  skipped: { type: noop, if: false }
  broken: { type: script, content: 'throw new Error("no")' }
  look:
    type: script
    content: |
      [outputs.value, outputs_raw.value, outputs['value-raw'], outputs.nothing, outputs.skipped,
       outputs.broken.issues[0].ruleId, typeof outputs.later, Object.keys(outputs).join()]
  later: { type: noop }`,
      outputs: {
        look: [
          [1, 2],
          [1, 2],
          [1, 2],
          { issues: [] },
          { issues: [] },
          'broken/script/execution_error',
          'undefined',
          'value,nothing,skipped,broken',
        ],
      },
    },
    'history holds every execution, failed ones too, under all its names': {
      config: `
steps:
  count: { type: memory, operation: increment, key: n, fail_if: output < 3, on_fail: { retry: { max: 5 } } }
  script: { type: script, content: '[outputs.history.count, outputs_history.count, outputs_history_stage.count].join(" ")' }
  liquid: { type: log, message: '{{ outputs.history.count | join: "," }} {{ outputs_history.count.last }}' }`,
      outputs: { script: '1,2,3 1,2,3 1,2,3', liquid: { text: '1,2,3 3' } },
    },
    'a step named history keeps its name': {
      config: `
steps:
  history: { type: script, content: "'mine'" }
  look: { type: script, content: '[outputs.history, outputs_history.history]' }`,
      outputs: { look: ['mine', ['mine']] },
    },
    'an object gains ts, unless it has one': {
      config: `
steps:
  a: { type: script, content: '({})' }
  b: { type: script, content: '({ ts: 5 })' }
  look: { type: script, content: '[Date.now() - outputs.a.ts < 60000, outputs.b.ts]' }`,
      outputs: { look: [true, 5] },
    },
    'in conditions every output has issues, and a list has items': {
      config: `
fail_if: output.issues.length < 0
steps:
  before: { type: noop, if: 'JSON.stringify(output) === \`{"issues":[]}\`' }
  list: { type: script, content: '[4]', guarantee: 'output.items[0] === 4 && output.length === 1 && output.issues.length === 0' }
  object: { type: script, content: '({ a: 1 })', guarantee: 'output.issues.length === 0' }
  text: { type: script, content: "'ok'", guarantee: "const issues = output.issues; output === 'ok' && issues.length === 0" }
  empty: { type: script, content: 'null', guarantee: 'output === null && output?.issues.length === 0' }
  own:
    type: script
    content: "({ issues: ['critical', 'error', 'error', 'info'].map((severity) => ({ severity })) })"
    guarantee:
      - "[criticalIssues, errorIssues, warningIssues, infoIssues, totalIssues].join('') === '12014'"
      - metadata.errorIssues === 2 && issues.length === 4`,
      order: 'before list object text empty own',
      rules: [],
    },
  });
});

const FACTS = [
  "inputs.size === 3 && typeof args === 'object' && outputs.seed === 'grown' && outputs_raw.seed === 'grown'",
  "outputs_history.seed.length === 1 && outputs.history.seed[0] === 'grown'",
  "env.OUTER === 'process' && env.BOTH === 'config' && '${{ env.OUTER }}' === 'process'",
  "memory.get('k') === 'grown' && memory.has('k') && memory.list().includes('k') && memory.getAll().k === 'grown'",
  "conversation.current.text === 'hello' && checks_meta.seed.type === 'memory'",
  "event.name === 'pr_opened' && event.event_name === 'pr_opened' && event.sender.login === 'mira'",
  "pr.number === 7 && files[0].filename === 'src/cart.ts' && branch === 'cart' && baseBranch === 'main'",
  "filesChanged[1] === 'README.md' && filesCount === 2 && pr.totalAdditions === 62",
  'step.id === checkName && step.group === group && Array.isArray(step.tags) && schema === undefined',
  "always() && success() && !failure() && contains(['Ab', 'c'], 'b,C') && startsWith('Ab', 'a') && endsWith('aB', 'b')",
  "length({ a: 1 }) === 1 && hasIssue([{ a: 1 }], 'a', 1) && hasIssueWith([{ a: 1 }], 'a', 1) && countIssues([], 'a', 1) === 0",
  "hasFileMatching([{ file: 'a.ts' }], '.ts') && !hasFileWith([], 'x') && any([1], Boolean) && all([1], Boolean)",
  'none([0], Boolean) && count([1, 0], Boolean) === 1',
  "hasMinPermission('CONTRIBUTOR') && isContributor() && !isCollaborator() && !isMember() && !isOwner() && !isFirstTimer()",
  "atob(btoa('x')) === 'x' && escapeXml('<') === '&lt;' && (log('seen', { a: 1 }), true)",
].join(' &&\n');

const PLACES = {
  if: { type: 'noop', if: FACTS, on_success: { run: ['proof'] } },
  assume: { type: 'noop', assume: [FACTS], on_success: { run: ['proof'] } },
  fail_if: { type: 'noop', fail_if: FACTS, on_fail: { run: ['proof'] } },
  failure_conditions: { type: 'noop', failure_conditions: { it: FACTS }, on_fail: { run: ['proof'] } },
  run_js: { type: 'noop', on_success: { run_js: `${FACTS} ? ['proof'] : []` } },
  goto_js: { type: 'noop', on_success: { goto_js: `${FACTS} ? 'proof' : null` } },
  when: { type: 'noop', on_success: { transitions: [{ when: FACTS, to: 'proof' }] } },
  on_finish: { type: 'script', content: '[1]', forEach: true, on_finish: { goto_js: `${FACTS} && 'proof'` } },
  ...Object.fromEntries(
    Object.entries({
      content: { type: 'script', content: FACTS },
      transform_js: { type: 'command', exec: 'true', transform_js: FACTS },
      value_js: { type: 'memory', operation: 'set', key: 'other', value_js: FACTS },
    }).map(([key, step]) => [key, { ...step, on_success: { goto_js: "output === true && 'proof'" } }]),
  ),
};

const WORLD = {
  env: { OUTER: 'process', BOTH: 'process', DEPLOY_TOKEN: 'hidden-value' },
  context: {
    ...PULL_REQUEST,
    payload: { sender: { login: 'mira' } },
    conversation: { transport: 'cli', current: { role: 'user', text: 'hello' } },
  },
};

const around = (subject) => ({
  env: { BOTH: 'config' },
  inputs: [{ name: 'size', default: 3 }],
  steps: {
    seed: { type: 'memory', operation: 'set', key: 'k', value: 'grown' },
    subject: { ...subject, depends_on: 'seed' },
    proof: { type: 'noop', on: [] },
  },
});

test.each(Object.entries(PLACES))('%s has the whole context', async (_, subject) => {
  const { order, log } = await play(around(subject), WORLD);
  expect([order, log]).toEqual(['seed subject proof', 'info: seen {"a":1}']);
});

const WORDS = {
  'pr.title': 'Add a cart (SHOP-12)',
  'pr.description': 'It holds things.',
  'pr.headBranch': 'cart',
  'pr.repo': 'acme/widgets',
  'pr.totalChanges': '63',
  'pr.filesChanged.last': 'README.md',
  'files[0].status': 'added',
  fileCount: '2',
  'event.name': 'pr_opened',
  'event.isPullRequest': 'true',
  'event.repository.fullName': 'acme/widgets',
  'event.pullRequest.baseRef': 'main',
  'event.payload.sender.login': 'mira',
  'outputs.seed': 'grown',
  'outputs.history.seed.size': '1',
  'outputs_raw.seed': 'grown',
  'inputs.size': '3',
  'memory.k': 'grown',
  "'k' | memory_get": 'grown',
  'conversation.current.text': 'hello',
  'checks_meta.seed.type': 'memory',
  "'' | chat_history: 'seed' | map: 'role'": 'assistant',
  'utils.filesByExtension.md.size': '1',
  'utils.hasLargeChanges': 'true',
  "'' | is_member": 'false',
  'env.BOTH': 'config',
  'env.DEPLOY_TOKEN': '',
};
const TEMPLATE = `${Object.keys(WORDS)
  .map((name) => `{{ ${name} }};`)
  .join('')}\${{ env.OUTER }};{% readfile 'note.txt' %}`;

test.each(
  Object.entries({
    message: { type: 'log', message: TEMPLATE },
    exec: { type: 'command', exec: `echo "${TEMPLATE}"` },
    stdin: { type: 'command', exec: 'cat', stdin: TEMPLATE },
    transform: { type: 'command', exec: 'true', transform: TEMPLATE },
    template: { type: 'noop', template: { content: TEMPLATE } },
    with: {
      type: 'script',
      content: 'outputs.echo',
      on_init: { run: [{ tool: 'echo', with: { text: TEMPLATE } }] },
    },
  }),
)('the template in %s has the whole context', async (_, subject) => {
  const config = { ...around(subject), tools: { echo: { exec: 'echo {{ args.text }}' } } };
  const { content } = await play(config, { ...WORLD, files: { 'note.txt': '{{ as is }}' } });
  expect(content.subject).toBe([...Object.values(WORDS), 'process', '{{ as is }}'].join(';'));
});

cases({
  'outside GitHub everybody has every permission': {
    config: 'steps: { a: { type: script, content: "[isOwner(), isFirstTimer()]" } }',
    outputs: { a: [true, false] },
  },
  "a step's env overlays the config's for that step alone, and nothing is expanded twice": {
    config: `
env: { A: '\${SOURCE}', B: '$SOURCE-$UNSET', C: '\${{ env.UNSET }}', PORT: 80, TRICKY: '\${{ env.ODD }}' }
steps:
  own: { type: command, env: { A: '\${{ env.B }}!' }, exec: 'echo "$A/$C/$PORT/$TRICKY"' }
  other: { type: command, exec: 'X=shell; echo "\${A} $X \${{ env.B }}"' }
  script: { type: script, content: '[env.PORT, env.TRICKY]' }`,
    env: { SOURCE: 's', ODD: '${SOURCE}' },
    outputs: { own: 's-$UNSET!//80/${SOURCE}', other: 's shell s-', script: ['80', '${SOURCE}'] },
  },
});
