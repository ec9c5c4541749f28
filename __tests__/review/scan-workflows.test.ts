import { always, places, scanEdit, scanNew, text } from './scan-rig.js';

const PATH = '.github/workflows/ci.yml';
/** The first of `steps` is line 6. */
const workflow = (on, ...steps) =>
  text(
    `on: ${on}`,
    'jobs:',
    '  build:',
    '    runs-on: ubuntu-latest',
    '    steps:',
    ...steps.map((line) => `      ${line}`),
  );
const found = async (on, ...steps) => places(await scanNew(PATH, workflow(on, ...steps)));
const title = '${{ github.event.issue.title }}';

describe('injection', () => {
  test.each([
    'github.event.pull_request.body',
    'github.head_ref || github.ref_name',
    "github.event['comment']['body']",
    'github.event.commits[0].author.name',
    'GitHub.Event.Workflow_Run.Head_Branch',
    'toJSON(github.event)',
    'toJSON(github.event.*.body)',
    'toJSON(github.event.commits)',
    'github.event[matrix.kind].title',
    '(github.event.pull_request || github.event.issue).title',
    "(github.event.pull_request || github.event.issue)['head'].ref",
    'fromJSON(github.event.issue.body).name',
    'github.event.check_run.check_suite.head_branch',
    "format('{0}}}', github.event.review.body)",
    "github.event_name == 'push' && github.event.head_commit.message || 'none'",
  ])('finds %s', async (expression) => {
    expect(await found('issues', '- run: |', '    true', `    echo "\${{ ${expression} }}"`)).toEqual([
      'workflow-injection:8',
    ]);
  });

  test.each([
    'github.sha',
    '(github.event.pull_request || github.event.issue).number',
    '(github.event.pull_request || github.event.issue).user.login',
    'fromJSON(toJSON(github.event.issue)).number',
    'toJSON(github.event.*.number)',
    'toJSON(github.event.pull_request.*.sha)',
    'join(github.event.issue.labels.*.name)',
    'github.event.pull_request.number',
    'github.event.pull_request.head.sha',
    'github.event.pull_request.base.ref',
    'github.event.pull_request.user.login',
    "contains(github.event.issue.title, 'bug')",
    "startsWith(format('{0}', github.head_ref), 'fix')",
    "github.head_ref == 'main'",
    "github.head_ref && 'pr' || 'push'",
    "'github.head_ref'",
  ])('passes %s', async (expression) => {
    expect(await found('issues', `- run: echo "\${{ ${expression} }}"`)).toEqual([]);
  });

  test.each([
    [[`- run: echo "${title}" "${title}"`], [6]],
    [['- name: Greet', '  run:', `    echo ${title}`], [8]],
    [[`- { name: Greet, run: 'echo ${title}' }`], [6]],
    [['- uses: actions/github-script@v7', '  with:', `    script: log("${title}")`], [8]],
    [['- run: echo "${{ env.TITLE }}"', '  env:', `    TITLE: ${title}`], [6]],
    [['- run: |', '    # ${{ github.event.issue.body }}'], [7]],
    [['- run: echo "$TITLE"', '  env:', `    TITLE: ${title}`], []],
    [
      [
        `- name: ${title}`,
        `  if: ${title}`,
        '  uses: a/b@v1',
        '  with:',
        '    body: |',
        `      run: ${title}`,
      ],
      [],
    ],
    [[`- run: echo hi # ${title}`, `# - run: echo ${title}`], []],
  ])('%j', async (steps, lines) => {
    expect(await found('issues', ...steps)).toEqual(lines.map((line) => `workflow-injection:${line}`));
  });

  test('finds a branch in a script that an action runs', async () => {
    const steps = [
      '- uses: appleboy/ssh-action@v1',
      '  with:',
      '    script: git switch ${{ github.head_ref }}',
    ];
    expect(await found('pull_request', ...steps)).toEqual(['workflow-injection:8']);
  });

  test("only warns of a branch's name that a step passes on", async () => {
    const step = '- run: echo ${{ steps.branch.outputs.head_ref }}';
    const { findings } = await scanNew(PATH, workflow('issue_comment', step));
    expect(findings).toMatchObject([{ ruleId: 'workflow-injection', severity: 'warning' }]);
  });

  test('looks at composite actions, but not at other YAML', async () => {
    const action = text('runs:', '  using: composite', '  steps:', `  - run: echo ${title}`);
    expect(places(await scanNew('greet/action.yml', action))).toEqual(['workflow-injection:4']);
    expect(places(await scanNew('docs/unsafe.yml', action))).toEqual([]);
  });

  test('finds a line added far down a script, and not the one that was there', async () => {
    const script = ['- run: |', ...Array.from('abcde', (word) => `    echo ${word}`), `    echo ${title}`];
    const edit = await scanEdit(
      PATH,
      workflow('issues', ...script),
      workflow('issues', ...script, '    echo ${{ github.head_ref }}'),
    );
    expect(edit).toEqual(always(['workflow-injection:13']));
  });
});

describe('untrusted checkout', () => {
  const head = '${{ github.event.pull_request.head.sha }}';
  const checkout = (ref) => ['- uses: actions/checkout@v5', '  with:', `    ref: ${ref}`];

  test.each([
    ['pull_request_target', checkout(head), 8],
    ['[push, pull_request_target]', checkout('refs/pull/${{ github.event.number }}/merge'), 8],
    ['{ workflow_run: { workflows: CI } }', checkout('${{ github.event.workflow_run.head_sha }}'), 8],
    ['pull_request_target', ['- uses: actions/checkout@v5', `  with: { ref: '${head}' }`], 7],
    ['pull_request_target', ['- run: git checkout "$HEAD"', '  env:', `    HEAD: ${head}`], 6],
    ['issue_comment', ['- run: gh pr checkout 1'], 6],
    ['issue_comment', ['- run: |', '    git fetch origin pull/$N/head:pr', '    git checkout pr'], 8],
  ])('on %s: %j', async (on, steps, line) => {
    expect(await found(on, ...steps)).toEqual([`workflow-untrusted-checkout:${line}`]);
  });

  test.each([
    ['pull_request', checkout(head)],
    ['pull_request # not pull_request_target', checkout(head)],
    ['pull_request_target', ['- uses: actions/checkout@v5']],
    ['pull_request_target', checkout('${{ github.event.pull_request.base.sha }}')],
    ['pull_request_target', ['- uses: a/status@v1', '  with:', `    ref: ${head}`]],
    ['pull_request_target', ['- run: git fetch origin pull/1/head && git diff FETCH_HEAD']],
    [
      'pull_request_target',
      [...checkout(head), '  if: github.event.pull_request.head.repo.full_name == github.repository'],
    ],
    ['pull_request_target', [...checkout(head), '  if: github.event.pull_request.merged']],
    ['{ workflow_run: { branches: main } }', checkout('${{ github.event.workflow_run.head_sha }}')],
  ])('passes on %s: %j', async (on, steps) => {
    expect(await found(on, ...steps)).toEqual([]);
  });

  test('points at the trigger when that is what changed', async () => {
    const edit = await scanEdit(
      PATH,
      workflow('\n  pull_request:', ...checkout(head)),
      workflow('\n  pull_request_target:', ...checkout(head)),
    );
    expect(edit).toEqual({ ...always(['workflow-untrusted-checkout:2']), patchOnly: [] });
  });

  test('says nothing of a hole that was there', async () => {
    const edit = await scanEdit(
      PATH,
      workflow('pull_request_target', ...checkout(head)),
      workflow('[push, pull_request_target]', ...checkout(head), '- run: make'),
    );
    expect(edit).toEqual(always([]));
  });
});

describe('access', () => {
  test.each([
    ['permissions: write-all', ['workflow-write-all:2']],
    ["permissions: 'write-all' # for now", ['workflow-write-all:2']],
    ['permissions: read-all # not write-all', []],
  ])('%s', async (line, expected) => {
    expect(await found(`push\n${line}`, '- run: make')).toEqual(expected);
  });

  test.each(['other/tool@main', '"other/tool/setup@fix-12"', 'other/ci/.github/workflows/a.yml@master'])(
    'warns of %s',
    async (uses) => {
      const { findings } = await scanNew(PATH, workflow('push', `- uses: ${uses}`));
      expect(findings).toMatchObject([{ ruleId: 'workflow-action-branch', line: 6, severity: 'warning' }]);
    },
  );

  test.each([
    'other/tool@v4',
    'other/tool@1.2.3',
    'other/tool@release/v1',
    `other/tool@${'a1'.repeat(20)} # main`,
    'actions/checkout@main',
    'github/codeql-action/init@main',
    'Acme/widgets/setup@main',
    './tools/setup',
    'docker://alpine@sha256:abc',
  ])('passes %s', async (uses) => {
    expect(places(await scanNew(PATH, workflow('push', `- uses: ${uses}`), { owner: 'acme' }))).toEqual([]);
  });

  test('says nothing of a step that is only rewritten', async () => {
    const before = workflow('push', '- uses: other/tool@main');
    const after = workflow('push', '- name: Set up', '  uses: other/tool@main');
    expect(await scanEdit(PATH, before, after)).toEqual(always([]));
  });
});
