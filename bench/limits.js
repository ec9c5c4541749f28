import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, folder, node, timed } from './measure.js';

const HEAD = "version: '1.0'\n";

/** Rejects unless the command fails with `message`. */
const refusal = (cwd, message) => () =>
  timed(async () => {
    const failure = await node([CLI], cwd).catch((error) => error);
    if (!`${failure.stdout}${failure.stderr}`.includes(message))
      throw new Error(`No "${message}" was printed.`);
  });

const longList = (list) => () =>
  refusal(folder({ '.visor.yaml': `${HEAD}steps: {}\nx-list:${list()}\n` }), 'YAML tokens');

const step = (keys) => `${HEAD}steps:\n  one: ${JSON.stringify(keys)}\n`;

export const LIMIT_CASES = [
  {
    name: 'refuse a million items, block style',
    ms: 1500,
    mib: 200,
    prepare: longList(() => '\n-'.repeat(1e6)),
  },
  {
    name: 'refuse a million items, flow style',
    ms: 1500,
    mib: 200,
    prepare: longList(() => ` [${'1,'.repeat(1e6)}]`),
  },
  {
    name: 'refuse a readfile of 450 MiB',
    mib: 90,
    prepare() {
      const exec = 'echo {% readfile "large.txt" %}';
      const cwd = folder({ '.visor.yaml': step({ type: 'command', exec }), 'large.txt': '' });
      truncateSync(join(cwd, 'large.txt'), 450 * 2 ** 20);
      return refusal(cwd, 'larger than 100 MiB');
    },
  },
  {
    name: 'a template of 250,000 rounds',
    prepare() {
      const message =
        '{% for a in (1..500) %}{% for b in (1..500) %}{% assign c = a | plus: b %}{% endfor %}{% endfor %}';
      const cwd = folder({ '.visor.yaml': step({ type: 'log', message }) });
      return () => node([CLI], cwd);
    },
  },
];
