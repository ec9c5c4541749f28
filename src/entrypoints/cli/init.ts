/** `visor init`: writes the starter config and workflow, with the repository's linters. It never overwrites. */
import { lstatSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { stringify } from 'yaml';
import { diskProject, readText } from '../../config/project.js';
import { DEFAULT_CONFIG, discoverConfig } from '../../config/sources.js';
import { UserError } from '../../lib/domain/problem.js';
import { assetPath } from '../../lib/os/assets.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { unique } from '../../lib/util/values.js';
import { detectLinters, type Linter } from './detect-linters.js';
import type { Terminal, Verbosity } from './terminal.js';

const PLACEHOLDER = 'org/visor@v1';
const ACTION_ADDRESS = /^\w[\w.-]*(\/[\w.-]+)+@[\w./+-]+$/;
const VISOR_STEP = `      - uses: ${PLACEHOLDER}`;
/** The comment that ends the starter config. Real linter steps replace it. */
const LINTER_EXAMPLE = / {2}#\n {2}# Put a linter's[^]*/;

export async function init(
  { cwd, print, log }: Terminal,
  { uses }: Verbosity & { uses?: string },
): Promise<number> {
  if (uses !== undefined && !ACTION_ADDRESS.test(uses))
    throw new UserError(`--uses needs owner/repo@ref, such as acme/visor@v1, but got "${uses}".`);
  const project = diskProject(cwd);
  const found = await discoverConfig(project);
  const configPath = found === DEFAULT_CONFIG ? join(project.root, '.visor.yaml') : found;
  const workflowStem = join(project.root, '.github/workflows/visor');
  const workflowPath = exists(`${workflowStem}.yaml`) ? `${workflowStem}.yaml` : `${workflowStem}.yml`;
  const [hasConfig, hasWorkflow] = [exists(configPath), exists(workflowPath)];

  const linters = await detectLinters(project.root, log);
  const keptConfig = (await readText(configPath))?.replace(/^\s*#.*/gm, '') ?? '';
  const configured = linters.filter(({ name }) => !hasConfig || keptConfig.includes(name));
  const missing = linters.filter((linter) => !configured.includes(linter));

  const files = [
    { path: configPath, isKept: hasConfig, text: await configText(linters) },
    { path: workflowPath, isKept: hasWorkflow, text: await workflowText(configured, uses) },
  ];
  for (const { path, isKept, text } of files) {
    if (!isKept) await writeOutputFile(cwd, path, text);
    print(isKept ? `Kept ${relative(cwd, path)}, which already exists.` : `Wrote ${relative(cwd, path)}`);
  }

  if (!hasConfig && linters.length > 0)
    print(
      `\nThe config runs ${namesOf(linters)}. For \`visor review\`, install ${linters.length > 1 ? 'them' : 'it'} here too.`,
    );
  if (missing.length > 0)
    print(
      `\nTo run ${namesOf(missing)}, add this under \`steps\` in the config:\n\n${linterSteps(missing).trimEnd()}`,
    );
  const setup = setupSteps(hasWorkflow && !hasConfig ? linters : missing);
  if (setup) print(`\nThe workflow needs these steps before Visor's:\n\n${setup.trimEnd()}`);

  const next = [
    ...(hasWorkflow ? keptWorkflowAdvice(uses) : newWorkflowAdvice(uses)),
    "Add ANTHROPIC_API_KEY to the repository's secrets. Without a key, only the scan and the linters run.",
    'Try `visor review` here.',
  ];
  print(`\nNext:\n${next.map((line) => `- ${line}`).join('\n')}`);
  return 0;
}

const newWorkflowAdvice = (uses: string | undefined): string[] => [
  ...(uses
    ? []
    : [
        `Replace ${PLACEHOLDER} in the workflow with the repository and tag that you use Visor from. It is a placeholder.`,
      ]),
  'To block merges on the review, require the check "Visor review" in branch protection. Do not require the job "review": GitHub counts a skipped job as passed.',
];

const keptWorkflowAdvice = (uses: string | undefined): string[] =>
  uses ? [`Put \`uses: ${uses}\` in the workflow yourself, since it was kept.`] : [];

/** A link to nothing counts too: writing to it would create its target. */
const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

const namesOf = (linters: Linter[]): string => linters.map(({ name }) => name).join(', ');

/** A Windows checkout of Visor may have CRLF. */
const starter = async (name: string): Promise<string> =>
  (await readFile(assetPath(`defaults/starter/${name}`), 'utf8')).replaceAll('\r\n', '\n');

async function configText(linters: Linter[]): Promise<string> {
  const text = await starter('config.yaml');
  return linters.length > 0 ? text.replace(LINTER_EXAMPLE, () => `\n${linterSteps(linters)}`) : text;
}

const workflowText = async (linters: Linter[], uses = PLACEHOLDER): Promise<string> =>
  (await starter('workflow.yml')).replace(VISOR_STEP, () => `${setupSteps(linters)}      - uses: ${uses}`);

const linterSteps = (linters: Linter[]): string =>
  linters
    .map(
      ({ name, exec, format }) => `  ${name}:
    type: command
    group: review
    on: [pr_opened, pr_updated]
    working_directory: '{{ env.VISOR_WORKSPACE_MAIN_PROJECT }}' # The repository's root.
    exec: ${exec}
    output_format: ${format}
    timeout: 10m
`,
    )
    .join('\n');

/** A merge queue runs no linter. If an install fails, the review still runs, and reports the linter that could not. */
const setupSteps = (linters: Linter[]): string =>
  unique(linters.flatMap(({ setup }) => setup))
    .map((step) => ({ ...step, if: "github.event_name != 'merge_group'", 'continue-on-error': true }))
    .map((step) => stringify([step], { lineWidth: 0 }).replace(/^(?=.)/gm, '      '))
    .join('');
