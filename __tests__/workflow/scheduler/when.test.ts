import fc from 'fast-check';
import { nextRun } from '../../../src/config/cron.js';
import { UserError } from '../../../src/lib/domain/problem.js';
import { parseScheduleTime } from '../../../src/workflow/scheduler/schedule-time.js';
import { formatWallClock, toWallClock } from '../../../src/workflow/scheduler/wall-clock.js';

const NEW_YORK = 'America/New_York';
// A Wednesday, 10:20 in New York. The clocks there go forward on 14 March and back on 7 November.
const NOW = new Date('2027-03-10T15:20:00Z');
const read = (text, now = NOW) => parseScheduleTime(text, NEW_YORK, new Date(now));

test.each([
  ['in 5 seconds', '2027-03-10T15:20:05Z'],
  ['in 2 hours', '2027-03-10T17:20Z'],
  ['in 1 hour 30 minutes', '2027-03-10T16:50Z'],
  ['In an hour and  5 mins', '2027-03-10T16:25Z'],
  ['in 1h30m', '2027-03-10T16:50Z'],
  ['in 1.5 hours', '2027-03-10T16:50Z'],
  ['in half an hour', '2027-03-10T15:50Z'],
  ['10 minutes from now', '2027-03-10T15:30Z'],
  ['in 168 hours', '2027-03-17T15:20Z'],
  ['in 1 week', '2027-03-17T14:20Z'],
  ['in a month', '2027-04-10T14:20Z'],
  ['tomorrow at 9am', '2027-03-11T14:00Z'],
  ['at 12:15 a.m. tomorrow', '2027-03-11T05:15Z'],
  ['today at 17:30', '2027-03-10T22:30Z'],
  ['at noon', '2027-03-10T17:00Z'],
  ['at 9', '2027-03-11T14:00Z'],
  ['12pm', '2027-03-10T17:00Z'],
  ['next monday at 9', '2027-03-15T13:00Z'],
  ['wednesday at 11', '2027-03-10T16:00Z'],
  ['on wed at 9', '2027-03-17T13:00Z'],
  ['next wednesday at 11', '2027-03-17T15:00Z'],
  ['2027-07-01T09:00', '2027-07-01T13:00Z'],
  ['2027-07-01 at 9pm', '2027-07-02T01:00Z'],
  ['2027-12-01', '2027-12-01T05:00Z'],
  ['2027-07-01T09:00:00.250Z', '2027-07-01T09:00:00.250Z'],
  ['2027-07-01 09:00+0530', '2027-07-01T03:30Z'],
  ['2027-11-07T01:30', '2027-11-07T05:30Z'],
])('%s is once, at %s', (text, first) => {
  expect(read(text)).toEqual({ timezone: NEW_YORK, first: new Date(first) });
});

test.each([
  ['0 9 * * MON-FRI', '0 9 * * MON-FRI'],
  ['*/5 * * * * *', '*/5 * * * * *'],
  ['@daily', '@daily'],
  ['every weekday at 9am', '0 9 * * 1-5'],
  ['every monday and thursday at 14:00', '0 14 * * 1,4'],
  ['every mon, wed, and fri at noon', '0 12 * * 1,3,5'],
  ['every weekend at 10:30', '30 10 * * 0,6'],
  ['every day at 9am and 5pm', '0 9,17 * * *'],
  ['daily', '0 0 * * *'],
  ['daily at 6:45pm', '45 18 * * *'],
  ['weekly on friday at 16', '0 16 * * 5'],
  ['hourly', '0 * * * *'],
  ['every minute', '* * * * *'],
  ['every 15 minutes', '*/15 * * * *'],
  ['every 120 minutes', '0 */2 * * *'],
  ['every 24 hours', '0 0 * * *'],
  ['every 10 seconds', '*/10 * * * * *'],
  ['every month on the 1st', '0 0 1 * *'],
  ['monthly on the 15th and the last day at 8am', '0 8 15,L * *'],
])('%s recurs as %s', (text, cron) => {
  expect(read(text)).toEqual({ cron, timezone: NEW_YORK, first: nextRun(cron, NEW_YORK, NOW) });
});

test.each([
  ['today at 9am', 'has passed: it is now 2027-03-10 10:20 America/New_York.'],
  ['2020-01-01T00:00Z', 'has passed'],
  ['in 0 minutes', 'has passed'],
  ['2028-02-30T09:00', 'There is no such time as 2028-02-30'],
  ['2028-02-01T25:00', 'There is no such time'],
  ['sunday at 2:30am', 'There is no 2027-03-14 02:30 in America/New_York'],
  ['in 99999999999999999999 days', 'more than 100 years'],
  ['0 0 30 2 *', 'never comes'],
  ['61 * * * *', '"61 * * * *" is not a cron expression: Invalid value for minute: 61.'],
  ['0 9 * *', 'it needs 5 fields'],
  ['0 0 9 * * * 2040', 'it needs 5 fields'],
  ['every 7 minutes', 'Cron cannot keep'],
  ['every 90 minutes', 'Cron cannot keep'],
  ['every 0 minutes', 'Cron cannot keep'],
  ['every 2 days', 'Cron cannot keep'],
  ['every month on the 31st', 'Not every month has a day 31'],
  ['every day at 9:00 and 17:30', 'their minutes differ'],
  ...[
    '',
    '9',
    'soon',
    'tomorrow',
    'at 13pm',
    'mondays at 9',
    'in 2 hours or so',
    'in 1.5 days',
    'every other monday',
    'every hour at 9am',
    'tomorrow at 9am PST',
    '03/04/2028',
    '2028-01-01T09:00+99:00',
  ].map((text) => [text, 'Cannot tell when']),
])('%j is refused', (text, reason) => {
  expect(() => read(text)).toThrow(reason);
});

test('a time zone must exist', () => {
  expect(() => parseScheduleTime('in 1 hour', 'Mars/Olympus', NOW)).toThrow(
    '"Mars/Olympus" is not a time zone.',
  );
});

test('a month that is too short is not rounded', () => {
  expect(() => read('in 1 month', '2027-01-31T15:00Z')).toThrow('has no day 31');
});

describe('when the clocks change', () => {
  test('a delay of a day ends although its time of day is skipped', () => {
    expect(read('in 1 day', '2027-03-13T07:30Z').first).toEqual(new Date('2027-03-14T07:30Z'));
  });

  test('a time that comes twice is the second once the first has passed', () => {
    expect(read('at 1:30', '2027-11-07T05:45Z').first).toEqual(new Date('2027-11-07T06:30Z'));
  });

  test.each([
    ['30 2 * * *', '2027-03-14T00:00Z', ['2027-03-14T07:00Z', '2027-03-15T06:30Z']],
    ['30 1 * * *', '2027-11-07T00:00Z', ['2027-11-07T05:30Z', '2027-11-08T06:30Z']],
    ['0 * * * *', '2027-11-07T05:10Z', ['2027-11-07T06:00Z', '2027-11-07T07:00Z']],
  ])('%s neither skips nor repeats', (cron, after, expected) => {
    const first = nextRun(cron, NEW_YORK, new Date(after));
    expect([first, nextRun(cron, NEW_YORK, first)]).toEqual(expected.map((time) => new Date(time)));
  });
});

describe('properties', () => {
  const zone = fc.constantFrom(
    'UTC',
    NEW_YORK,
    'Europe/Berlin',
    'Asia/Kathmandu',
    'Australia/Lord_Howe',
    'America/Santiago',
  );
  const instant = fc
    .integer({ min: 0, max: 3 * 365 * 96 })
    .map((quarter) => new Date(Date.UTC(2027, 0, 1) + quarter * 900_000));
  const options = { seed: 7, numRuns: 500 };

  test('what the clock shows at an instant is read back as that instant', () => {
    const property = fc.property(zone, instant, (timezone, time) => {
      const text = formatWallClock(toWallClock(time, timezone));
      expect(parseScheduleTime(text, timezone, new Date(time - 1000)).first).toEqual(time);
    });
    fc.assert(property, options);
  });

  test('any words give a time ahead, or a refusal', () => {
    const word = fc.constantFrom(
      ...'in at every next and on the today monday day hours month 0 9 31 2:30 9am * , 2027-02-29'.split(' '),
    );
    const property = fc.property(zone, instant, fc.array(word, { maxLength: 5 }), (timezone, now, words) => {
      let when;
      try {
        when = parseScheduleTime(words.join(' '), timezone, now);
      } catch (error) {
        return error instanceof UserError;
      }
      return when.first > now;
    });
    fc.assert(property, { ...options, numRuns: 3000 });
  });
});
