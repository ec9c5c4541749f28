/** `calls` and `no_calls`: how often steps executed and recorders were asked. */
import { keyPosition } from '../../../config/positions.js';
import { plural } from '../../../lib/util/text.js';
import { groupBy, toList } from '../../../lib/util/values.js';
import type { CallTest, Expect } from '../expect-keys.js';
import { startOf } from '../expectations.js';
import type { Request } from '../requests.js';
import { show, type Evidence, type Failure } from './failure.js';
import { whatBecameOf } from './select.js';

const OP_ALIASES = new Map([
  ['labels.add', 'issues.addLabels'],
  ['labels.remove', 'issues.removeLabel'],
  ['comment.create', 'issues.createComment'],
  ['comment.update', 'issues.updateComment'],
]);

type Counts = Pick<CallTest, 'exactly' | 'at_least' | 'at_most'>;

export function checkCalls({ calls = [], no_calls = [] }: Expect, evidence: Evidence): Failure[] {
  const executions = groupBy(evidence.result.history, ({ step }) => step);
  function checkStep(name: string, test: CallTest, counts: Counts): Failure[] {
    const count = executions.get(name)?.length ?? 0;
    const expected = missedCount(counts, count);
    if (!expected) return [];
    const actual = count === 0 ? `0, as ${whatBecameOf(name, evidence)}` : String(count);
    return [
      { at: startOf(test), message: `Step "${name}" executed ${plural(count, 'time')}.`, expected, actual },
    ];
  }

  return [
    ...calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, test);
      const requests = requestsFor(test, evidence);
      return [...checkRequestCount(test, test, requests), ...checkArguments(test, requests)];
    }),
    ...no_calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, { exactly: 0 });
      const requests = requestsFor(test, evidence).filter((request) => holdsArguments(request, test));
      return checkRequestCount(test, { exactly: 0 }, requests);
    }),
  ];
}

/** The expected count in words, when `actual` is not within it. */
function missedCount({ exactly, at_least, at_most }: Counts, actual: number): string | undefined {
  if (exactly !== undefined && actual !== exactly) return `exactly ${exactly}`;
  if (at_least !== undefined && actual < at_least) return `at least ${at_least}`;
  return at_most !== undefined && actual > at_most ? `at most ${at_most}` : undefined;
}

/** With no `op`, every write. */
function requestsFor({ provider, op }: CallTest, { requests }: Evidence): Request[] {
  const own = requests.filter((request) => request.provider === provider);
  if (!op) return own.filter(({ isWrite }) => isWrite);
  const name = OP_ALIASES.get(op) ?? op.replace(/^rest\./, '');
  return own.filter((request) =>
    name.endsWith('*') ? request.op.startsWith(name.slice(0, -1)) : request.op === name,
  );
}

const titleOf = ({ provider, op }: CallTest): string => [provider, op].filter(Boolean).join(' ');

function checkRequestCount(test: CallTest, counts: Counts, requests: Request[]): Failure[] {
  const expected = missedCount(counts, requests.length);
  if (!expected) return [];
  const message = `${titleOf(test)} was called ${plural(requests.length, 'time')}.`;
  return [{ at: startOf(test), message, expected, actual: String(requests.length) }];
}

function checkArguments(test: CallTest, requests: Request[]): Failure[] {
  const wanted = toList(test.args?.contains);
  const isNoneWanted = requests.length === 0 && (test.exactly ?? test.at_most) === 0;
  if (wanted.length === 0 || isNoneWanted || requests.some((request) => holdsArguments(request, test)))
    return [];
  return [
    {
      at: keyPosition(test, 'args'),
      message: `No call of ${titleOf(test)} has the expected arguments.`,
      expected: `one call that holds ${show(wanted)}`,
      actual: requests.map(({ args }) => show(args)).join('\n') || 'no call',
    },
  ];
}

/** A label counts only whole. Any other text counts in part. */
function holdsArguments({ op, args }: Request, test: CallTest): boolean {
  const texts = stringsIn(args);
  return toList(test.args?.contains).every((value) =>
    texts.some((text) => (op.includes('Label') ? text === value : text.includes(value))),
  );
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}
