import fc from 'fast-check';
import { Liquid } from 'liquidjs';
import { renderText } from '../../../src/config/lang/templates.js';
import { scopeOf } from './template-scope.js';

const variables = {
  text: `it's "$5"\n`,
  object: { a: { b: [1, 2] } },
  labels: ['bug!', '💥', ' a//b '],
  none: [],
  rows: [
    { n: 1, name: 'salt and pepper', tags: ['a'] },
    { n: 2, name: 'oil', tags: ['a', 'b'], owner: { login: 'ann' } },
    { n: 3, name: 'rice' },
  ],
  inputs: { least: 3 },
};
const memory = { default: { errors: ['x', 'y', 'z'], count: 0 }, staging: { count: 7 } };

test.each([
  ['{{ object | json }} {{ none | to_json }}', '{"a":{"b":[1,2]}} []'],
  ['{{ object.a.b | json: 1 }}', '[\n 1,\n 2\n]'],
  [`{{ '{"k":3}' | parse_json | get: 'k' }} {{ '{oops' | parse_json }}`, '3 {oops'],
  ['{{ text | json_escape }}', String.raw`it's \"$5\"\n`],
  ['{{ text | shell_escape }}{{ missing | escape_shell }}', `'it'\\''s "$5"\n'''`],
  ['{{ text | shell_escape_double }}', `"it's \\"\\$5\\"\n"`],
  ['{{ "né" | base64 }} {{ "bsOp" | base64_decode }}', 'bsOp né'],
  [String.raw`{{ "a\\nb\\tc" | unescape_newlines }}`, 'a\nb\tc'],
  ['{{ " review//effort: 3!" | safe_label }}', 'review/effort: 3'],
  ['{{ labels | safe_label_list | json }}', '["bug","a/b"]'],
  ['{{ object | get: "a.b[1]" }}|{{ object | get: "a.x.y" }}|{{ object | get: "constructor" }}', '2||'],
  ['{{ object | not_empty }} {{ none | not_empty }} {{ 3 | not_empty }}', 'true false false'],
  ['{{ none | coalesce: missing, "", "last" }} {{ missing | coalesce: 0 }}', 'last 0'],
  ['{{ "Fix AB-12, CD-3" | regex_search: "[A-Z]+-[0-9]+" }}|{{ "x" | regex_search: "y" }}', 'AB-12|'],
  ['{{ "count" | memory_get }} {{ "count" | memory_get: "staging" }}', '0 7'],
  ['{{ "" | memory_list | json }} {{ "staging" | memory_list }}', '["errors","count"] count'],
  ['{% if "count" | memory_has %}yes{% endif %}{% if "nope" | memory_has %}no{% endif %}', 'yes'],
  ['{% for e in "errors" | memory_get %}{{ e }},{% endfor %}', 'x,y,z,'],
  ['{% for e in "errors" | memory_get offset: 1 reversed %}{{ e }}{% endfor %}', 'zy'],
  ['{% for e in "errors" | memory_get: "staging" limit: 1 %}{{ e }}{% else %}none{% endfor %}', 'none'],
  ['{{ "kept" | no_such_filter: 1 | upcase }}', 'KEPT'],
])('%s', async (source, expected) => {
  expect(await renderText(source, scopeOf(variables, { memory }))).toBe(expected);
});

describe('permissions', () => {
  const all = ['is_owner', 'is_member', 'is_collaborator', 'is_contributor', 'is_first_timer']
    .map((filter) => `{{ who | ${filter} }}`)
    .join(' ');

  test.each([
    [undefined, 'COLLABORATOR', 'false false true true false'],
    ['FIRST_TIMER', 'OWNER', 'false false false false true'],
    [undefined, undefined, 'true true true true false'],
  ])('input %s, event author %s', async (who, association, expected) => {
    expect(await renderText(all, scopeOf({ who }, { association }))).toBe(expected);
  });

  test('has_min_permission', async () => {
    const source = '{{ "" | has_min_permission: "MEMBER" }} {{ "OWNER" | has_min_permission: "MEMBER" }}';
    expect(await renderText(source, scopeOf({}, { association: 'NONE' }))).toBe('false true');
  });
});

describe('chat_history', () => {
  const chat = {
    checks_meta: { ask: { type: 'human-input' }, reply: { type: 'ai' } },
    outputs_history: {
      ask: [
        { text: 'Hi', ts: 1 },
        { text: 'Why?', ts: 3 },
      ],
      reply: [{ content: 'Hello', short: 'Yo', ts: 2 }, { score: 1 }],
    },
    roles: { by_type: { ai: 'bot' }, default: 'guest' },
    text: { by_step: { reply: 'short' } },
  };

  test.each([
    ['', 'user:Hi assistant:Hello user:Why? assistant:{"score":1} '],
    [", limit: 2, direction: 'desc'", 'assistant:{"score":1} user:Why? '],
    [", limit: 2, role_map: 'ask=me, reply=you'", 'me:Why? you:{"score":1} '],
    [', roles: roles, text: text, limit: 3', 'bot:Yo guest:Why? bot:{"score":1} '],
  ])('options%s', async (options, expected) => {
    const source = `{% for m in "" | chat_history: 'ask', 'reply'${options} %}{{ m.role }}:{{ m.text }} {% endfor %}`;
    expect(await renderText(source, scopeOf(chat))).toBe(expected);
  });
});

describe('where_exp', () => {
  const passing = (expression, scope = scopeOf(variables)) =>
    renderText(`{% assign two = 2 %}{{ rows | where_exp: 'x', "${expression}" | map: 'n' }}`, scope);

  test.each([
    ["x.n > 1 && x.name.startsWith('r')", '3'],
    ['idx === arr.length - 1 || idx === 0', '13'],
    ['x.n == two or x.n >= inputs.least', '23'],
    ["x.tags contains 'a' and x.name contains 'oi'", '2'],
    ["x.name == 'salt and pepper'", '1'],
    ['/t and p/.test(x.name)', '1'],
    ['x.owner == nil', '13'],
    ['Math.max(x.n, 2) === 2', '12'],
  ])('%s', async (expression, expected) => {
    expect(await passing(expression)).toBe(expected);
  });

  test("a test in Liquid's own words picks what LiquidJS picks", async () => {
    const word = fc.constantFrom("'a'", "'oil'", "' and '", "'t and p'", "'nil'", "' or x contains '", "'/'");
    const comparison = fc.oneof(
      fc.tuple(fc.constantFrom('x.name contains', 'x.tags  contains', "x['name'] ==", 'x.name !='), word),
      fc.tuple(
        fc.constantFrom('x.n >', 'x.n <=', 'two =='),
        fc.constantFrom('two', 'x.n', '-1', 'inputs.least'),
      ),
      fc.constantFrom(['x.owner == nil'], ['x.or != nil'], ['x.name contains x.name']),
    );
    // Liquid gives `and` and `or` one rank, and JavaScript does not, so they are not mixed.
    const joiner = fc.constantFrom(' and ', ' or ');
    const property = fc.asyncProperty(
      fc.array(comparison, { minLength: 1, maxLength: 3 }),
      joiner,
      async (all, by) => {
        const expression = all.map((words) => words.join(' ')).join(by);
        const source = `{% assign two = 2 %}{{ rows | where_exp: 'x', "${expression}" | map: 'n' }}`;
        expect(await passing(expression)).toBe(await new Liquid().parseAndRender(source, variables));
      },
    );
    await fc.assert(property, { seed: 7, numRuns: 100 });
  });

  test('an item on which the test throws is left out, with one warning', async () => {
    const scope = scopeOf(variables);
    expect(await passing("x.owner.login == 'ann'", scope)).toBe('2');
    expect(scope.logged).toEqual([expect.stringMatching(/^warn: where_exp .*TypeError/)]);
  });

  test('a test that does not parse is an error', async () => {
    await expect(passing('x.n >')).rejects.toThrow('where_exp could not run "x.n >"');
  });
});
