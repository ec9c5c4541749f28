import { chooseFrom } from '../../config/problems.js';
import { UserError } from '../../lib/domain/problem.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { plural, splitCommaList } from '../../lib/util/text.js';
import { painter, printable } from '../../review/report/terminal-text.js';
import { stepRow } from '../../review/report/terminal.js';
import { STEP_TYPES } from '../../workflow/steps/registry.js';
import { discoverSuites, type SuiteFile } from '../test-runner/load-suites.js';
import {
  allCases,
  caseLines,
  countByStatus,
  describeCounts,
  jsonReport,
  junitReport,
  listLines,
  markdownSummary,
  type SuiteResult,
} from '../test-runner/reports.js';
import { runSuites, type SuiteOptions } from '../test-runner/run-suites.js';
import type { ConfigFlags } from './flags.js';
import { createLocalEnvironment } from './setup.js';
import type { Terminal } from './terminal.js';

interface TestFlags extends ConfigFlags {
  case?: string;
  bail?: boolean;
  list?: boolean;
  validate?: boolean;
  maxParallel?: number;
  maxSuites?: number;
  mocks: boolean;
  /** Commander reads `--no-mocks-for` as a negation, so it is `true` when absent. */
  mocksFor: string | true;
  promptMaxChars?: number;
  progress?: boolean;
  json?: string;
  report?: string;
  summary?: string;
}

interface ReportTarget {
  /** `-` is stdout. */
  path: string;
  render(suites: SuiteResult[]): string;
}

const RENDERERS: Record<string, ReportTarget['render']> = {
  json: jsonReport,
  junit: junitReport,
  md: markdownSummary,
};

/** `visor test` */
export async function test(terminal: Terminal, flags: TestFlags, args: string[]): Promise<number> {
  const { cwd, log, paint } = terminal;
  const reports = parseReportFlags(flags);
  const print = reports.some(({ path }) => path === '-') ? () => undefined : terminal.print;
  const options = toSuiteOptions(terminal, flags, print);
  const targets = [...args, ...(flags.config ? [flags.config] : [])];
  const files = await findSuites(targets, cwd);
  const isMissing = files.length === 0 && targets.length === 0;
  if (isMissing)
    log.error('There is no test suite here. Write a .visor.tests.yaml, or name a file or folder.');
  else if (files.length === 0) log.warn(`There is no test suite in ${targets.join(', ')}.`);

  const suites = await runSuites(
    files,
    createLocalEnvironment(terminal, { ...flags, config: undefined }),
    options,
  );
  const cases = allCases(suites);
  const { failed } = countByStatus(cases);
  if (flags.case && files.length > 0 && cases.length === 0) log.warn(`No case matches "${flags.case}".`);
  const counts = `${plural(files.length, 'suite')}, ${plural(cases.length, 'case')}`;
  const summary = options.checkOnly
    ? `${failed > 0 ? 'Invalid' : 'Valid'}: ${counts}`
    : describeCounts(suites);
  if (files.length > 0 && !flags.list) print(`\n${paint(failed > 0 ? 'red' : 'green', `${summary}.`)}`);

  for (const { path, render } of reports) {
    if (path === '-') terminal.print(render(suites));
    else await writeOutputFile(cwd, path, `${render(suites)}\n`);
  }
  return Number(failed > 0 || isMissing);
}

async function findSuites(targets: string[], cwd: string): Promise<SuiteFile[]> {
  const found = await Promise.all(
    (targets.length > 0 ? targets : ['.']).map((path) => discoverSuites(path, cwd)),
  );
  return [...new Map(found.flat().map((file) => [file.path, file])).values()];
}

function parseReportFlags({ json, report, summary }: TestFlags): ReportTarget[] {
  const flagValues = Object.entries({ json: json && `json:${json}`, junit: report, md: summary });
  return flagValues.flatMap(([defaultFormat, value]) => {
    if (!value) return [];
    // One letter before the colon is a Windows drive.
    const [, format = defaultFormat, path = value] = /^([a-z]{2,}):(.*)$/s.exec(value) ?? [];
    const render = Object.hasOwn(RENDERERS, format) ? RENDERERS[format] : undefined;
    if (!render || !path) throw new UserError(`"${value}" names no report. Write junit:<path> or md:<path>.`);
    return [{ path, render }];
  });
}

function toSuiteOptions({ log, paint }: Terminal, flags: TestFlags, print: Terminal['print']): SuiteOptions {
  const types = flags.mocksFor === true ? [] : splitCommaList(flags.mocksFor);
  const unknown = types.find((type) => !Object.hasOwn(STEP_TYPES, type));
  if (unknown)
    throw new UserError(
      `No step type is named "${unknown}". ${chooseFrom(unknown, Object.keys(STEP_TYPES))}`,
    );
  let heading: string | undefined;
  return {
    checkOnly: Boolean(flags.list ?? flags.validate),
    only: flags.case,
    bail: flags.bail ?? false,
    maxParallelCases: flags.maxParallel ?? 1,
    maxParallelSuites: flags.maxSuites ?? 1,
    realTypes: flags.mocks ? types : 'all',
    promptMaxChars: flags.promptMaxChars,
    onStep: flags.progress ? (report) => log.info(stepRow(report, painter(false))) : undefined,
    onCase(suite, result) {
      if (suite !== heading) print(paint('bold', printable(suite)));
      heading = suite;
      if (flags.list) print(listLines(result));
      else if (!flags.validate || result.errors.length > 0) print(caseLines(result, paint));
    },
  };
}
