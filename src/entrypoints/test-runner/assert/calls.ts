import { keyPosition } from '../../../config/positions.js';
import { plural } from '../../../lib/util/text.js';
import { groupBy, toList } from '../../../lib/util/values.js';
import type { CallAssertion, Expect } from '../expect-keys.js';
import { firstKeyPosition } from '../expectations.js';
import type { Request } from '../requests.js';
import { formatValue, type AssertionContext, type AssertionFailure } from './failure.js';
import { explainStepStatus } from './select.js';

const OP_ALIASES = new Map([
  ['labels.add', 'issues.addLabels'],
  ['labels.remove', 'issues.removeLabel'],
  ['comment.create', 'issues.createComment'],
  ['comment.update', 'issues.updateComment'],
]);

type Counts = Pick<CallAssertion, 'exactly' | 'at_least' | 'at_most'>;

export function checkCalls(
  { calls = [], no_calls = [] }: Expect,
  evidence: AssertionContext,
): AssertionFailure[] {
  const executions = groupBy(evidence.result.history, ({ step }) => step);
  function checkStep(name: string, test: CallAssertion, counts: Counts): AssertionFailure[] {
    const count = executions.get(name)?.length ?? 0;
    const expected = describeCountMismatch(counts, count);
    if (!expected) return [];
    const actual = count === 0 ? `0, as ${explainStepStatus(name, evidence)}` : String(count);
    return [
      {
        at: firstKeyPosition(test),
        message: `Step "${name}" executed ${plural(count, 'time')}.`,
        expected,
        actual,
      },
    ];
  }

  return [
    ...calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, test);
      const requests = matchingRequests(test, evidence);
      return [...checkRequestCount(test, test, requests), ...checkArguments(test, requests)];
    }),
    ...no_calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, { exactly: 0 });
      const requests = matchingRequests(test, evidence).filter((request) => containsArguments(request, test));
      return checkRequestCount(test, { exactly: 0 }, requests);
    }),
  ];
}

/** Describes the expected count if `actual` does not match. Otherwise returns undefined. */
function describeCountMismatch({ exactly, at_least, at_most }: Counts, actual: number): string | undefined {
  if (exactly !== undefined && actual !== exactly) return `exactly ${exactly}`;
  if (at_least !== undefined && actual < at_least) return `at least ${at_least}`;
  return at_most !== undefined && actual > at_most ? `at most ${at_most}` : undefined;
}

/** Without `op`, every write request matches. */
function matchingRequests({ provider, op }: CallAssertion, { requests }: AssertionContext): Request[] {
  const ofProvider = requests.filter((request) => request.provider === provider);
  if (!op) return ofProvider.filter(({ isWrite }) => isWrite);
  const name = OP_ALIASES.get(op) ?? op.replace(/^rest\./, '');
  return ofProvider.filter((request) =>
    name.endsWith('*') ? request.op.startsWith(name.slice(0, -1)) : request.op === name,
  );
}

const describeCall = ({ provider, op }: CallAssertion): string => [provider, op].filter(Boolean).join(' ');

function checkRequestCount(test: CallAssertion, counts: Counts, requests: Request[]): AssertionFailure[] {
  const expected = describeCountMismatch(counts, requests.length);
  if (!expected) return [];
  const message = `${describeCall(test)} was called ${plural(requests.length, 'time')}.`;
  return [{ at: firstKeyPosition(test), message, expected, actual: String(requests.length) }];
}

function checkArguments(test: CallAssertion, requests: Request[]): AssertionFailure[] {
  const wanted = toList(test.args?.contains);
  const isNoneWanted = requests.length === 0 && (test.exactly ?? test.at_most) === 0;
  if (wanted.length === 0 || isNoneWanted || requests.some((request) => containsArguments(request, test)))
    return [];
  return [
    {
      at: keyPosition(test, 'args'),
      message: `No call of ${describeCall(test)} has the expected arguments.`,
      expected: `one call that holds ${formatValue(wanted)}`,
      actual: requests.map(({ args }) => formatValue(args)).join('\n') || 'no call',
    },
  ];
}

/** A label must match exactly. Any other text matches as a substring. */
function containsArguments({ op, args }: Request, test: CallAssertion): boolean {
  const texts = stringsIn(args);
  return toList(test.args?.contains).every((value) =>
    texts.some((text) => (op.includes('Label') ? text === value : text.includes(value))),
  );
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}
