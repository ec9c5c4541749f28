import fc from 'fast-check';
import { setImmediate as turn } from 'node:timers/promises';
import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { createLocalServices } from '../../../src/entrypoints/shared/local-services.js';
import { createSecrets } from '../../../src/lib/os/secrets.js';
import { systemClock } from '../../../src/lib/util/clock.js';
import { createLog } from '../../../src/lib/util/log.js';
import { run } from '../../../src/workflow/runner/run.js';
import { scratchDir } from '../../support/scratch.js';
import { timeless } from './rig.js';

const sometimes = (arbitrary, freq = 3) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: freq }, { arbitrary, weight: 1 });
const place = fc.nat(30);
const hook = fc.record({ run: fc.array(place, { maxLength: 2 }), goto: sometimes(place, 1) });

const stepSketch = fc.record({
  needs: fc.array(fc.array(place, { minLength: 1, maxLength: 2 }), { maxLength: 2 }),
  items: sometimes(fc.nat(3), 2),
  fanout: fc.constantFrom('map', 'map', 'reduce'),
  failures: sometimes(fc.integer({ min: 1, max: 3 }), 2),
  retries: sometimes(fc.nat(2), 1),
  isSkipped: sometimes(fc.constant(true), 8),
  mayFail: fc.boolean(),
  rank: place,
  on_success: sometimes(hook),
  on_fail: sometimes(hook, 1),
  on_finish: sometimes(hook, 1),
});

export const sketches = fc.array(stepSketch, { minLength: 1, maxLength: 9, size: 'max' });
export const timings = fc.array(fc.nat(6), { minLength: 11, maxLength: 11 });

/** Steps depend only on lower numbers, and are declared in any order. `hooks` names the hook keys to keep. */
export function configOf(sketch, hooks = []) {
  const name = (number, below = sketch.length) => `s${number % below}`;
  const hookOf = ({ run: targets = [], goto } = {}) => ({
    ...(hooks.includes('run') && { run: targets.map((number) => name(number)) }),
    ...(hooks.includes('goto') && goto !== undefined && { goto: name(goto) }),
  });
  const steps = sketch.map((step, index) => ({
    id: name(index),
    rank: step.rank,
    definition: {
      type: 'noop',
      depends_on: index
        ? step.needs.map((members) => members.map((number) => name(number, index)).join('|'))
        : [],
      fanout: step.fanout,
      continue_on_failure: step.mayFail,
      if: !step.isSkipped,
      on_success: hookOf(step.on_success),
      on_fail: { ...hookOf(step.on_fail), retry: { max: step.retries ?? 0 } },
      ...(step.items !== undefined && { forEach: true, on_finish: hookOf(step.on_finish) }),
    },
  }));
  const declared = steps.sort((a, b) => a.rank - b.rank).map(({ id, definition }) => [id, definition]);
  return {
    version: '1.0',
    routing: { max_loops: 2 },
    limits: { max_runs_per_check: 4 },
    steps: Object.fromEntries(declared),
  };
}

const project = diskProject(scratchDir());

/** What a step does follows from its item and attempt alone. Only how long it takes follows from `timing`. */
export async function perform(sketch, data, parallelism, timing) {
  const { config } = await readConfig({ data }, { project });
  const attempts = new Map();
  const spans = [];
  const watch = { clock: 0, running: 0, most: 0 };

  async function mockStep({ step, scope }) {
    const { foreach, outputs } = scope().variables;
    const { items, failures = 0 } = sketch[Number(step.id.slice(1))];
    const key = `${step.id}${JSON.stringify(foreach?.path ?? [])}`;
    const attempt = attempts.set(key, (attempts.get(key) ?? 0) + 1).get(key);
    const seen = JSON.stringify(
      timeless(step.parents.map(({ id }) => (outputs[id]?.issues ? outputs[id].length : outputs[id]))),
    );
    const span = { step, start: watch.clock++ };
    spans.push(span);
    watch.most = Math.max(watch.most, ++watch.running);
    for (let left = timing[spans.length % timing.length]; left > 0; left--) await turn();
    watch.running--;
    span.end = watch.clock++;
    const text = `${key}#${attempt}:${seen.length}`;
    if (attempt <= failures && foreach?.index !== 1) return { fault: { ruleId: 'sketched', message: text } };
    return {
      output: items === undefined ? text : Array.from({ length: items }, (_, index) => `${text}/${index}`),
    };
  }

  const world = { project, env: {}, log: createLog(() => undefined), secrets: createSecrets({}) };
  const services = createLocalServices({
    clock: systemClock,
    ...world,
    signal: new AbortController().signal,
  });
  const result = await run(config, { event: 'manual' }, services, {
    settings: { max_parallelism: parallelism },
    mocks: { mockStep },
  });
  const summary = result.steps.map(({ step, status, skip, output, issues }) => ({
    ...{ step, status, skip: skip?.reason, issues: issues.map(({ message }) => message) },
    output: output.issues ? output.length : output,
    history: result.history.filter((one) => one.step === step).map((one) => one.fault?.message ?? one.output),
  }));
  return { result, spans, summary, ...watch };
}
