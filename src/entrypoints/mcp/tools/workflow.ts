/** The `run_workflow` tool. */
import { reviewsCode } from '../../../review/verdict/step-results.js';
import { realpath } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import * as k from '../../../config/keys.js';
import { DEFAULTS_DIR, isInside } from '../../../config/project.js';
import { DEFAULT_CONFIG } from '../../../config/sources.js';
import { UserError } from '../../../lib/domain/problem.js';
import { hasFailed } from '../../../lib/domain/result.js';
import { decideReview, isIncomplete } from '../../../review/verdict/verdict.js';
import { formatResult } from '../../shared/format-result.js';
import { runLocally } from '../../shared/local-run.js';
import { resolveRequestedSteps } from '../../shared/local-services.js';
import { createCallServices, type McpSettings } from '../settings.js';
import { defineTool, type McpServerTool } from '../tool.js';

const BUNDLED_WORKFLOWS = new Map([
  ['code-review', join(DEFAULTS_DIR, 'code-review.yaml')],
  ['visor', DEFAULT_CONFIG],
  ['default', DEFAULT_CONFIG],
]);
const WORKFLOW_CHOICES = `a bundled name (${[...BUNDLED_WORKFLOWS.keys()].join(', ')}) or the path of a YAML file inside the working directory`;

export const RUN_KEYS = {
  checks: k.listOf(k.text(), 'Only these steps, with those they depend on.'),
  format: k.choice(['json', 'markdown', 'table'], 'The format of the result.', { default: 'json' }),
};

const MESSAGE_KEYS = { message: k.text('The answer to steps that ask a person.') };
const RUN_INPUT = k.object({ ...MESSAGE_KEYS, ...RUN_KEYS });

async function locateWorkflow(name: string, cwd: string): Promise<string> {
  const bundled = BUNDLED_WORKFLOWS.get(name);
  if (bundled) return bundled;
  const root = await realpath(cwd);
  for (const extension of ['', '.yaml', '.yml']) {
    const path = await realpath(resolve(root, name + extension)).catch(() => undefined);
    // Only YAML files: a syntax error quotes its line, which would leak the content of other files to the client.
    if (path && isInside(root, path) && /\.ya?ml$/i.test(path)) return path;
  }
  // The message is the same for every cause, so that it does not reveal which files exist outside the directory.
  throw new UserError(
    `The workflow "${name}" was not found, or lies outside the working directory. Give ${WORKFLOW_CHOICES}.`,
  );
}

export function runWorkflow(settings: McpSettings): McpServerTool {
  const { cwd, config: fixedConfig, secrets } = settings;
  const input: k.Key<k.ValueOf<typeof RUN_INPUT> & { workflow?: string }> = fixedConfig
    ? RUN_INPUT
    : k.object(
        { workflow: k.text(`What to run: ${WORKFLOW_CHOICES}.`), ...MESSAGE_KEYS, ...RUN_KEYS },
        { required: ['workflow'] },
      );
  return defineTool({
    name: 'run_workflow',
    description: `Runs ${fixedConfig ? "this server's" : 'a'} Visor workflow to its end, and gives each step's status, output and issues.`,
    input,
    async call({ workflow = '', message, checks, format = 'json' }, { signal, onEvent }) {
      const local = { ...createCallServices(cwd, settings, signal), askHuman: async () => message };
      const config = await local.load(fixedConfig ?? (await locateWorkflow(workflow, cwd)));
      const result = await runLocally(
        config,
        local,
        { message },
        { requested: resolveRequestedSteps(config, checks), onEvent },
      );
      if (result.steps.length === 0)
        throw new UserError(
          'No step of the workflow ran. `visor plan` says why, and `checks` picks steps by name.',
        );

      const review = decideReview(result);
      const isReview = result.steps.some(reviewsCode);
      // Without an API key, a review still runs the scan, and its verdict says so. Any other workflow is incomplete.
      const isPartial = isReview ? isIncomplete(review) : review.skippedForKey.length > 0;
      return {
        text: await formatResult(result, format, { mask: secrets.mask, isReview }),
        isError: hasFailed(result) || isPartial,
      };
    },
  });
}
