import { cases, PULL_REQUEST } from './rig.js';

const HELPERS = `
steps:
  base: { type: noop }
  main: { type: noop, depends_on: base, on_fail: { run: [helper, base] } }
  helper: { type: noop }
  off: { type: noop, on: [] }
  other: { type: noop }`;

const TAGGED = {
  steps: {
    plain: { type: 'noop' },
    quick: { type: 'noop', tags: ['quick'] },
    both: { type: 'noop', tags: ['quick', 'costly'] },
    costly: { type: 'noop', tags: ['costly'] },
  },
};

const BY_EVENT = {
  steps: {
    any: { type: 'noop' },
    opened: { type: 'noop', on: ['pr_opened'] },
    asked: { type: 'noop', on: ['manual', 'issue_comment'] },
    after: { type: 'noop', depends_on: 'asked' },
    later: { type: 'noop', depends_on: 'after' },
    either: { type: 'noop', depends_on: 'asked|opened' },
  },
};

cases({
  'with no request, all but routing-only steps run': { config: HELPERS, order: 'base main other' },
  'a request brings its ancestors': { config: HELPERS, options: { requested: ['main'] }, order: 'base main' },
  'a routing-only step runs when asked for alone': {
    config: HELPERS,
    options: { requested: ['helper'] },
    order: 'helper',
  },
  'but not beside its caller': {
    config: HELPERS,
    options: { requested: ['helper', 'main'] },
    order: 'base main',
  },
  'and never with on: []': { config: HELPERS, options: { requested: ['off'] }, order: '' },
  'a goto target is an ordinary step': {
    config: { steps: { a: { type: 'noop', on_fail: { goto: 'b' } }, b: { type: 'noop' } } },
    order: 'a b',
  },
  'the event takes out steps and their dependents, unless an alternative remains': {
    config: BY_EVENT,
    context: PULL_REQUEST,
    order: 'any opened either',
  },
  'the event filter can be off': {
    config: BY_EVENT,
    options: { events: 'all' },
    order: 'any opened asked after later either',
  },
  'triggers need a changed file that matches': {
    config: {
      steps: {
        deep: { type: 'noop', triggers: ['**/*.{ts,js}'] },
        flat: { type: 'noop', triggers: ['*.ts'] },
        one: { type: 'noop', triggers: ['docs/**', 'README.m?'] },
      },
    },
    context: PULL_REQUEST,
    order: 'deep one',
  },
  'triggers pass when nothing has changed': {
    config: { steps: { a: { type: 'noop', triggers: ['*.go'] } } },
    order: 'a',
  },
  'with no filter, tagged steps stay out': { config: TAGGED, order: 'plain' },
  'unless they are named': { config: TAGGED, options: { requested: ['costly'] }, order: 'costly' },
  'include needs one match': {
    config: { ...TAGGED, tag_filter: { include: ['quick'] } },
    order: 'plain quick both',
  },
  'exclude wins': {
    config: TAGGED,
    options: { tags: { include: ['quick'], exclude: ['costly'] } },
    order: 'plain quick',
  },
  'given tags replace the configured ones': {
    config: { ...TAGGED, tag_filter: { include: ['costly'] } },
    options: { tags: { exclude: ['costly'] } },
    order: 'plain quick',
  },
  'a dependency that tags drop is ignored, and the order through it holds': {
    config: {
      steps: {
        last: { type: 'noop', depends_on: 'middle' },
        middle: { type: 'noop', depends_on: 'first', tags: ['costly'] },
        first: { type: 'noop' },
      },
    },
    order: 'first last',
  },
});
