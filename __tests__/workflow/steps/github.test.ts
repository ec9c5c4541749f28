import { WriteRefused } from '../../../src/github/thread-writer.js';
import { cases, play, PULL_REQUEST } from '../engine/rig.js';

/** Credentials that lead to `thread`, which may be a promise. */
const access = (thread) => ({ github: { thread: async () => thread(), childEnv: async () => ({}) } });

async function writes(steps) {
  const calls = [];
  const thread = {
    addLabels: async (labels) => void calls.push(['add', ...labels]),
    removeLabel: async (label) => void calls.push(['remove', label]),
    comment: async (body) => ({ id: calls.push(['comment', body]), url: 'http://127.0.0.1/comment' }),
  };
  const given = {
    context: PULL_REQUEST,
    env: { DEPLOY_TOKEN: 'very-private' },
    services: access(() => thread),
  };
  const { outputs, rules } = await play({ max_parallelism: 1, steps }, given);
  expect(rules).toEqual([]);
  return { calls, outputs };
}

const github = (op, keys) => ({ type: 'github', op, ...keys });
const giving = (value) => ({ type: 'script', content: `(${JSON.stringify(value)})` });

test('labels are split, cleaned and sent once', async () => {
  const values = ['{{ pr.author }}!', '', '["a", "b//c"]', 'a\nd '];
  const { calls, outputs } = await writes({
    a: github('labels.add', { values }),
    b: github('labels.remove', { value: 'x\ny' }),
  });
  expect(calls).toEqual([
    ['add', 'mira', 'a', 'b/c', 'd'],
    ['remove', 'x'],
    ['remove', 'y'],
  ]);
  expect(outputs.a).toEqual({ labels: ['mira', 'a', 'b/c', 'd'] });
});

test.each([
  [{ labels: ['bug'], tags: { label: 'chore' } }, [['add', 'bug']]],
  [{ tags: { label: 'chore', 'review-effort': 2 } }, [['add', 'chore', 'review/effort:2']]],
  [{}, []],
])('with no label left, a dependency that gives %j supplies them', async (output, expected) => {
  const { calls } = await writes({
    from: giving(output),
    a: github('labels.add', { depends_on: 'from', values: ['{{ none }}'] }),
  });
  expect(calls).toEqual(expected);
});

test('a comment is its lines as they are, without secrets', async () => {
  const value_js = "[...values, null, ['<b>!</b>'], env.DEPLOY_TOKEN]";
  const { calls, outputs } = await writes({
    a: github('comment.create', { values: ['# {{ pr.number }}'], value_js }),
  });
  expect(calls).toEqual([['comment', expect.stringMatching(/^# 7\n<b>!<\/b>\n(?!very-private)/)]]);
  expect(outputs.a).toEqual({ id: 1, url: 'http://127.0.0.1/comment' });
});

test('a script can do the same', async () => {
  const content =
    "[github({ op: 'labels.add', values: ['a'] }), github({ op: 'comment.create', value: 'c' }).success, github({ op: 'merge' })]";
  const { calls, outputs } = await writes({ a: { type: 'script', content } });
  expect(calls).toEqual([
    ['add', 'a'],
    ['comment', 'c'],
  ]);
  expect(outputs.a).toEqual([
    { success: true, op: 'labels.add' },
    true,
    expect.stringMatching(/^ERROR: Unsupported/),
  ]);
});

const config = { steps: { a: github('labels.add', { values: ['x'] }) } };
const refusing = (error) => () => Promise.reject(error);

cases({
  'no credentials': { config, rules: ['a/github/missing_octokit'] },
  'no pull request or issue': {
    config,
    services: access(() => undefined),
    rules: ['a/github/missing_context'],
  },
  'an unknown operation': {
    config: { steps: { a: github('labels.paint') } },
    rules: ['a/github/unsupported_op'],
  },
  'a value that cannot be rendered': {
    config: { steps: { a: github('labels.add', { value: "{% include 'absent' %}" }) } },
    rules: ['a/github/liquid_render_error'],
  },
  'a write that fails': {
    config,
    services: access(() => ({ addLabels: refusing(new Error('429')) })),
    rules: ['a/github/op_failed'],
  },
  'a client that cannot be made': {
    config,
    services: access(refusing(new Error('bad key'))),
    rules: ['a/github/op_failed'],
  },
  'a run that may not write': {
    config,
    services: access(refusing(new WriteRefused('read-only'))),
    status: { a: 'not_permitted' },
  },
  'a write that is turned off': {
    config,
    services: access(() => ({ addLabels: refusing(new WriteRefused('no labels')) })),
    status: { a: 'not_permitted' },
  },
});
