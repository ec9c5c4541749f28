import { realpath } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { formatResult } from '../../shared/formats.js';
import { runLocally } from '../../shared/local-run.js';
import { requestedSteps } from '../../shared/local.js';
import * as k from '../../../config/keys.js';
import { BUNDLED, isInside } from '../../../config/project.js';
import { DEFAULT_CONFIG } from '../../../config/sources.js';
import { UserError } from '../../../lib/domain/problem.js';
import { hasFailed } from '../../../lib/domain/result.js';
import { isIncomplete, reviewsCode, summarize } from '../../../review/findings/summary.js';
import { servicesIn, type ServerSettings } from '../settings.js';
import { defineTool, type ServedTool } from '../tool.js';

const BUNDLED_WORKFLOWS = new Map([
  ['code-review', join(BUNDLED, 'code-review.yaml')],
  ['visor', DEFAULT_CONFIG],
  ['default', DEFAULT_CONFIG],
]);
const CHOICES = `a bundled name (${[...BUNDLED_WORKFLOWS.keys()].join(', ')}) or the path of a YAML file inside the working directory`;

export const RUN_KEYS = {
  checks: k.listOf(k.text(), 'Only these steps, with those they depend on.'),
  format: k.choice(['json', 'markdown', 'table'], 'The format of the result.', { default: 'json' }),
};

const MESSAGE_KEYS = { message: k.text('The answer to steps that ask a person.') };

async function locateWorkflow(name: string, cwd: string): Promise<string> {
  const bundled = BUNDLED_WORKFLOWS.get(name);
  if (bundled) return bundled;
  const home = await realpath(cwd);
  for (const ending of ['', '.yaml', '.yml']) {
    const path = await realpath(resolve(home, name + ending)).catch(() => undefined);
    // A syntax error quotes its line, which would show a caller the inside of any other kind of file.
    if (path && isInside(home, path) && /\.ya?ml$/i.test(path)) return path;
  }
  // One answer for every refusal, so that it does not tell which files exist elsewhere.
  throw new UserError(
    `The workflow "${name}" was not found, or lies outside the working directory. Give ${CHOICES}.`,
  );
}

export function runWorkflow(settings: ServerSettings): ServedTool {
  const { cwd, config: fixed, secrets } = settings;
  const input: k.Key<{
    workflow?: string;
    message?: string;
    checks?: string[];
    format?: k.ValueOf<typeof RUN_KEYS.format>;
  }> = fixed
    ? k.shape({ ...MESSAGE_KEYS, ...RUN_KEYS })
    : k.shape(
        { workflow: k.text(`What to run: ${CHOICES}.`), ...MESSAGE_KEYS, ...RUN_KEYS },
        { required: ['workflow'] },
      );
  return defineTool({
    name: 'run_workflow',
    description: `Runs ${fixed ? "this server's" : 'a'} Visor workflow to its end, and gives each step's status, output and issues.`,
    input,
    async call({ workflow = '', message, checks, format = 'json' }, { signal, onEvent }) {
      const local = { ...servicesIn(cwd, settings, signal), askHuman: async () => message };
      const config = await local.load(fixed ?? (await locateWorkflow(workflow, cwd)));
      const result = await runLocally(
        config,
        local,
        { message },
        { requested: requestedSteps(config, checks), onEvent },
      );
      if (result.steps.length === 0)
        throw new UserError(
          'No step of the workflow ran. `visor plan` says why, and `checks` picks steps by name.',
        );

      const review = summarize(result);
      const isReview = result.steps.some(reviewsCode);
      // A review has its scan to fall back on, and a verdict that says so.
      const isPartial = isReview ? isIncomplete(review) : review.keyless.length > 0;
      return {
        text: await formatResult(result, format, { mask: secrets.mask, isReview }),
        isError: hasFailed(result) || isPartial,
      };
    },
  });
}
