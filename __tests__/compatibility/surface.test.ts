import { readFileSync } from 'node:fs';
import { visor } from '../support/cli.js';
import { scratchDir } from '../support/scratch.js';
import * as surface from './read-surface.js';

const released = (name) =>
  readFileSync(new URL(`surface/${name}.txt`, import.meta.url), 'utf8')
    .trimEnd()
    .split('\n');

test.each([
  ['action', surface.actionInputsAndOutputs],
  ['commands', () => surface.commandsAndFlags()],
  ['config-keys', surface.configKeys],
  ['routes', () => surface.routeStatuses(released('routes'))],
  ['mcp', surface.mcpTools],
  ['library', surface.libraryExports],
  ['default-config', surface.defaultStepsAndCheckRuns],
])('every line of surface/%s.txt still holds', async (name, readSurface) => {
  const current = new Set(await readSurface());
  expect(released(name).filter((line) => !current.has(line))).toEqual([]);
});

// The command stops at the first flag or value that it does not know, so none of these starts a run.
test.each(released('hidden-flags'))('`%s` is still accepted', async (line) => {
  const [typed, choice] = line.replace('<value>', '1').split('=');
  const args = [...typed.split(' ').slice(1), ...(choice ? ['no-such-choice'] : []), '--no-such-flag'];
  const { stderr } = await visor(args, { cwd: scratchDir() });
  expect(stderr).toMatch(
    choice ? new RegExp(`Allowed choices are .*\\b${choice}\\b`) : "unknown option '--no-such-flag'",
  );
});
