/** `visor doctor`: checks what a review needs, and says how to mend what is missing. */
import { relative } from 'node:path';
import { DEFAULT_CONFIG } from '../../../config/sources.js';
import { NO_USAGE, type Usage } from '../../../lib/domain/usage.js';
import { plural } from '../../../lib/util/text.js';
import { messageOf } from '../../../lib/util/values.js';
import { printable } from '../../../review/report/terminal-text.js';
import { usageText } from '../../../review/report/wording.js';
import type { EngineFlags } from '../flags.js';
import { openConfig } from '../setup.js';
import type { Terminal } from '../terminal.js';
import { failure, ok, skipped, type Check, type Section } from './check.js';
import { checkModels } from './models.js';
import { checkGit, checkGitHub } from './repository.js';

const MARKS = {
  ok: ['green', '✓'],
  warning: ['yellow', '!'],
  failure: ['red', '✗'],
  skipped: ['dim', '-'],
} as const;
const NAME_WIDTH = 'structured output'.length;

export async function doctor(terminal: Terminal, flags: EngineFlags): Promise<number> {
  const { print, paint, setStatusLine, signal } = terminal;
  const checks: Check[] = [];
  function show(section: Section): void {
    checks.push(...section.checks);
    setStatusLine('');
    print(`${sectionText(section, terminal)}\n`);
  }
  const usage = await checkConfigAndModels(terminal, flags, show);
  show({ title: 'Git', checks: await checkGit(terminal) });
  show({ title: 'GitHub', checks: [await checkGitHub(terminal, flags)] });
  signal.throwIfAborted();

  const count = (status: Check['status']): number => checks.filter((check) => check.status === status).length;
  const works = count('failure') === 0;
  const verdict = works ? paint('green', 'A review would work') : paint('red', 'A review would not work');
  const spent = usageText(usage);
  print(
    `${verdict}: ${plural(count('failure'), 'failure')}, ${plural(count('warning'), 'warning')}.${spent && ` The checks took ${spent}.`}`,
  );
  return Number(!works);
}

async function checkConfigAndModels(
  terminal: Terminal,
  flags: EngineFlags,
  show: (section: Section) => void,
): Promise<Usage> {
  const opened = await openConfig(terminal, flags).catch((error: unknown) => {
    const remedy = 'Correct the file, or name another with --config.';
    show({ title: 'Config', checks: [failure('config', messageOf(error), remedy), ...skipped('models')] });
  });
  if (!opened) return NO_USAGE;
  const { config, services } = opened;
  const name =
    config.location === DEFAULT_CONFIG ? 'The bundled default' : relative(terminal.cwd, config.location);
  show({ title: 'Config', checks: [ok('config', `${name} has ${plural(config.steps.size, 'step')}.`)] });

  const { aiProvider = config.settings.ai_provider, aiModel = config.settings.ai_model } = flags;
  const settings = { ...config.settings, ai_provider: aiProvider, ai_model: aiModel };
  const { sections, usage } = await checkModels({ ...config, settings }, services, terminal.setStatusLine);
  sections.forEach(show);
  return usage;
}

function sectionText({ title, checks }: Section, { paint, secrets }: Terminal): string {
  const safe = (text: string): string => printable(secrets.mask(text));
  const rows = checks.map((check) => {
    const [style, mark] = MARKS[check.status];
    const text = safe('remedy' in check ? `${check.message}\nFix: ${check.remedy}` : check.message);
    const indented = text.replace(/\n(?=.)/g, `\n${' '.repeat(NAME_WIDTH + 6)}`);
    return `  ${paint(style, mark)} ${check.name.padEnd(NAME_WIDTH)}  ${indented}`;
  });
  return [paint('bold', safe(title)), ...rows].join('\n');
}
