import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { formatPosition } from '../../../src/lib/domain/problem.js';
import { scratchDir } from '../../support/scratch.js';

const load = (text) => readConfig(undefined, { project: diskProject(scratchDir({ '.visor.yaml': text })) });

test('every mistake in a schedule is reported at its place', async () => {
  const { problems } = await load(`version: '1.0'
scheduler:
  default_timezone: Europe/Atlantis
  cron:
    a: { workflow: s, schedule: '0 25 * * *', timezone: Later }
    b: { workflow: s, schedule: '0 0 30 2 *', output: { type: github, target: shop } }
    c: { workflow: s, schedule: '@daily', output: { type: slack } }
    d: { workflow: s, schedule: [1, 2], output: { target: C1 } }
steps:
  s: { type: noop, schedule: daily }
`).catch((error) => error);
  expect(problems.map(({ at, message }) => `${formatPosition(at)} ${message}`)).toEqual(
    [
      '3:21 "Europe/Atlantis" is not a time zone.',
      '5:33 "0 25 * * *" is not a cron expression',
      '5:57 "Later" is not a time zone.',
      '6:33 "0 0 30 2 *" names a day that never comes.',
      '6:79 "shop" is no target for a github output.',
      '7:43 A slack output needs a target.',
      '8:33 `scheduler.cron.d.schedule` must be text.',
      '8:59 The output has a target but no type.',
      '10:30 "daily" is not a cron expression',
    ].map((start) => expect.stringContaining(`.visor.yaml:${start}`)),
  );
});

test('a target may be a variable, and a Slack trigger needs none', async () => {
  const { warnings } = await load(`version: '1.0'
scheduler:
  cron:
    a: { workflow: s, schedule: '* * * * * *', output: { type: webhook, target: '\${HOOK_URL}' } }
  on_message:
    b: { workflow: s, output: { type: slack } }
steps:
  s: { type: noop, schedule: 0 9 * * mon-fri }
`);
  expect(warnings).toEqual([]);
});
