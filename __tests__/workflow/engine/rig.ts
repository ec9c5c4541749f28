import { setTimeout as sleep } from 'node:timers/promises';
import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { createLocalServices } from '../../../src/entrypoints/shared/local-services.js';
import { createSecrets } from '../../../src/lib/os/secrets.js';
import { systemClock } from '../../../src/lib/util/clock.js';
import { createLog } from '../../../src/lib/util/log.js';
import { run } from '../../../src/workflow/runner/run.js';
import { cleanEnv, scratchDir, writeFiles } from '../../support/scratch.js';

const file = (filename, status, additions, deletions) => ({
  ...{ filename, status, additions, deletions },
  changes: additions + deletions,
  patch: '',
});

export const PULL_REQUEST = {
  event: 'pr_opened',
  action: 'opened',
  repository: { owner: 'acme', name: 'widgets', serverUrl: 'http://127.0.0.1' },
  association: 'CONTRIBUTOR',
  pr: {
    ...{ number: 7, title: 'Add a cart (SHOP-12)', body: 'It holds things.', author: 'mira' },
    ...{ base: 'main', head: 'cart' },
    files: [file('src/cart.ts', 'added', 60, 0), file('README.md', 'modified', 2, 1)],
  },
};

/** `ts` differs from run to run. Going through JSON also leaves out hidden members. */
export const timeless = (value) =>
  JSON.parse(JSON.stringify({ value }, (key, member) => (key === 'ts' ? undefined : member))).value;

/** Runs a config in this process, with the real step types. YAML is given without its `version`. */
export async function play(config, given = {}) {
  const { files = {}, cwd = scratchDir(), env = {}, context = { event: 'manual' }, options } = given;
  const text =
    typeof config === 'string'
      ? `${config}\nversion: '1.0'\n`
      : JSON.stringify({ version: '1.0', ...config });
  writeFiles(cwd, { ...files, 'visor.yaml': text });
  const project = diskProject(cwd);
  const logs = [];
  const log = createLog((level, message) => logs.push(`${level}: ${message}`));
  const signal = given.signal ?? new AbortController().signal;
  const all = { ...cleanEnv, ...env };
  const services = {
    ...createLocalServices({
      clock: systemClock,
      project,
      env: all,
      log,
      secrets: createSecrets(all),
      signal,
    }),
    ...given.services,
  };
  const loaded = await readConfig(undefined, { project });
  const result = await run(loaded.config, context, services, {
    ...options,
    mocks: { mockStep: given.mockStep },
  });

  const byStep = (read) => Object.fromEntries(result.steps.map((report) => [report.step, read(report)]));
  const issues = result.steps.flatMap((report) => report.issues);
  const history = {};
  for (const { step, output } of result.history) (history[step] ??= []).push(timeless(output));
  return {
    result,
    cwd,
    history,
    unknownKeys: loaded.warnings.filter(({ kind }) => kind === 'unknown-key').map(({ message }) => message),
    log: logs.join('\n'),
    order: result.history.map(({ step }) => step).join(' '),
    counts: Object.fromEntries(Object.entries(history).map(([step, outputs]) => [step, outputs.length])),
    status: byStep(({ status, skip }) => skip?.reason ?? status),
    outputs: byStep(({ output }) => timeless(output)),
    content: byStep(({ content }) => content.map(({ text }) => text).join('')),
    rules: issues.map(({ ruleId }) => ruleId),
    messages: issues.map(({ message }) => message).join('\n'),
  };
}

const BY_STEP = ['status', 'outputs', 'history', 'content'];
const TEXTS = ['log', 'messages'];

/**
 * Turns `{name: {config, ...what play takes, ...what it gives}}` into tests. Steps run one at a time unless a case
 * says otherwise. Tables by step are compared for the steps that they name, and texts by their parts.
 */
export function cases(table) {
  test.each(Object.entries(table))('%s', async (_, entry) => {
    const { config, files, env, context, options, services, mockStep, parallel, ...expected } = entry;
    const settings = { max_parallelism: parallel ?? 1 };
    const played = await play(config, {
      files,
      env,
      context,
      services,
      mockStep,
      options: { settings, ...options },
    });
    expect(played.unknownKeys).toEqual([]);
    if (!expected.log) expect(played.log).not.toMatch(/^warn/m);
    for (const [key, wanted] of Object.entries(expected)) {
      if (TEXTS.includes(key)) [wanted].flat().forEach((part) => expect(played[key]).toMatch(part));
      else if (!BY_STEP.includes(key)) expect({ [key]: played[key] }).toEqual({ [key]: wanted });
      else {
        const named = Object.fromEntries(Object.keys(wanted).map((step) => [step, played[key][step]]));
        expect({ [key]: named, problems: played.messages }).toEqual({
          [key]: wanted,
          problems: played.messages,
        });
      }
    }
  });
}

/** A `mockStep` under which the named steps take that many milliseconds longer. */
export const slow =
  (delays) =>
  async ({ path }) =>
    void (await sleep(delays[path] ?? 0));
