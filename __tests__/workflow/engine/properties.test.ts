import fc from 'fast-check';
import { ancestorsOf } from '../../../src/config/config.js';
import { propertyRuns } from '../../support/property-runs.js';
import { configOf, perform, sketches, timings } from './random-graphs.js';

const parallelisms = fc.integer({ min: 1, max: 5 });
const holds = (property) => fc.assert(property, { seed: 42, numRuns: propertyRuns(150) });

test('with any routing a run ends, leaves nothing running, and keeps to max_parallelism', () =>
  holds(
    fc.asyncProperty(sketches, parallelisms, timings, async (sketch, parallelism, timing) => {
      const { most, running, result } = await perform(
        sketch,
        configOf(sketch, ['run', 'goto']),
        parallelism,
        timing,
      );
      expect(most).toBeLessThanOrEqual(parallelism);
      expect(running).toBe(0);
      expect(
        result.steps.flatMap(({ issues }) => issues).filter(({ ruleId }) => ruleId.endsWith('/error')),
      ).toEqual([]);
    }),
  ));

test('without jumps every step is reached, and none starts before all work of its ancestors has ended', () =>
  holds(
    fc.asyncProperty(sketches, parallelisms, timings, async (sketch, parallelism, timing) => {
      const { spans, summary } = await perform(sketch, configOf(sketch), parallelism, timing);
      expect(summary.filter(({ skip }) => skip !== 'not_routed')).toHaveLength(sketch.length);
      for (const { step, start } of spans) {
        const ancestors = ancestorsOf(step);
        expect(spans.filter((other) => ancestors.has(other.step) && other.end > start)).toEqual([]);
      }
    }),
  ));

test('with jumps no step starts while an ancestor is running', () =>
  holds(
    fc.asyncProperty(sketches, parallelisms, timings, async (sketch, parallelism, timing) => {
      const { spans } = await perform(sketch, configOf(sketch, ['goto']), parallelism, timing);
      for (const { step, start } of spans) {
        const ancestors = ancestorsOf(step);
        // The later items of a step go on even if a jump has started an ancestor again.
        const isLaterItem = spans.some((other) => other.step === step && other.start < start);
        const overlapping = spans.filter(
          (other) => ancestors.has(other.step) && other.start < start && other.end > start,
        );
        if (!isLaterItem)
          expect(overlapping.map((other) => `${other.step.id} during ${step.id}`)).toEqual([]);
      }
    }),
  ));

test('with failures, loops and retries, results depend on neither timing nor parallelism', () =>
  holds(
    fc.asyncProperty(sketches, parallelisms, timings, async (sketch, parallelism, timing) => {
      const config = configOf(sketch);
      const [serial, parallel] = [
        await perform(sketch, config, 1, [0]),
        await perform(sketch, config, parallelism, timing),
      ];
      expect(parallel.summary).toEqual(serial.summary);
    }),
  ));

test('with any routing, results do not depend on timing when steps run one at a time', () =>
  holds(
    fc.asyncProperty(sketches, timings, async (sketch, timing) => {
      const config = configOf(sketch, ['run', 'goto']);
      expect((await perform(sketch, config, 1, timing)).summary).toEqual(
        (await perform(sketch, config, 1, [0])).summary,
      );
    }),
  ));

test('with any routing, nor do they when steps form a chain and only their items run side by side', () =>
  holds(
    fc.asyncProperty(sketches, parallelisms, timings, async (loose, parallelism, timing) => {
      const sketch = loose.map((step, index) => ({ ...step, needs: [[index - 1], ...step.needs] }));
      const config = configOf(sketch, ['run', 'goto']);
      const [serial, parallel] = [
        await perform(sketch, config, 1, [0]),
        await perform(sketch, config, parallelism, timing),
      ];
      expect(parallel.summary).toEqual(serial.summary);
    }),
  ));
