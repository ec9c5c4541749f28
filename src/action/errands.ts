/** The commands that Visor answers itself, whatever steps the config has. */
import { join } from 'node:path';
import { run, type RunOptions } from '../app/run.js';
import type { Config } from '../config/config.js';
import { BUNDLED } from '../config/project.js';
import { threadNumber, type Context } from '../core/context.js';
import type { Learning } from '../core/surroundings.js';
import { isDictionary, toList, type Dictionary } from '../core/values.js';
import { hasWriteAccess, helpText, statusText, type Errand } from '../github/commands.js';
import { pullTemplate, writeDescription } from '../github/description.js';
import { explainWrite } from '../github/errors.js';
import { storeLearning } from '../github/learnings.js';
import { codeSpan, linkTo, safeInline, safeMarkdown } from '../report/markdown.js';
import { parseLearning } from '../review/learnings.js';
import type { Services } from '../steps/call.js';
import type { Job } from './job.js';

export interface ErrandScene {
  job: Job;
  config: Config;
  /** Without the pull request's files. */
  context: Context;
  /** Costs requests. */
  prepare(): Promise<{ context: Context; services: Services; options: RunOptions }>;
}

/** Resolves to the reply, if there is one. */
export async function runErrand(errand: Errand, scene: ErrandScene): Promise<string | undefined> {
  const { job, config, context } = scene;
  try {
    switch (errand.kind) {
      case 'help':
        return helpText(config);
      case 'status':
        return statusText((await scene.prepare()).context);
      case 'ask':
        return safeMarkdown(job.runner.secrets.mask(String((await askModel(scene, 'ask')).text)));
      case 'describe':
        return context.pr ? await describe(scene) : 'Only a pull request can be described.';
      case 'remember':
        return await remember(scene, errand.text);
      case 'learn':
        return await learn(scene);
      default:
        return errand satisfies never;
    }
  } catch (error) {
    const reason = job.runner.secrets.mask(
      explainWrite(error, errand.kind === 'describe' ? 'pull-requests' : 'issues'),
    );
    job.runner.log.warn(`Could not ${errand.kind}: ${reason}`);
    // Nobody asked Visor to learn, so it does not speak up to say that it could not.
    return errand.kind === 'learn' ? undefined : `That did not work: ${safeInline(reason)}`;
  }
}

async function askModel(
  { config, prepare }: ErrandScene,
  task: string,
  inputs?: Dictionary,
): Promise<Dictionary> {
  const { context, services, options } = await prepare();
  const tasks = await services.load(join(BUNDLED, 'tasks.yaml'));
  const { ai_provider, ai_model, env, limits, review } = config.settings;
  const { steps } = await run(
    { ...tasks, settings: { ...tasks.settings, ai_provider, ai_model, env, limits, review } },
    context,
    services,
    {
      requested: [task],
      settings: options.settings,
      codeContext: task === 'learn' ? 'summary' : 'diff',
      inputs,
    },
  );
  const { status, output, fault, skip } = steps[0] ?? {};
  if (status === 'success' && isDictionary(output)) return output;
  throw new Error(skip?.detail ?? [fault?.message, fault?.remedy].filter(Boolean).join(' '));
}

async function describe(scene: ErrandScene): Promise<string> {
  const { client, inputs, runner } = scene.job;
  const template = await pullTemplate((await scene.prepare()).services.base);
  const { text } = await askModel(scene, 'describe', { template });
  if (!inputs.dryRun)
    await writeDescription(client, threadNumber(scene.context) ?? 0, runner.secrets.mask(String(text)));
  return 'The description is filled in. Text outside its marked part is as the author wrote it.';
}

/** Whatever `commands.allow` says: a learning shapes every later review. */
const mayTeach = ({ job, context }: ErrandScene): Promise<boolean> =>
  hasWriteAccess(job.client, context.comment?.author ?? '', context.association);

async function remember(scene: ErrandScene, text: string): Promise<string> {
  if (!(await mayTeach(scene))) return 'Only people with write access can have Visor remember something.';
  const learning = parseLearning(text);
  return learning ? store(scene, learning) : 'Say what to remember: `/visor remember <text>`.';
}

async function learn(scene: ErrandScene): Promise<string | undefined> {
  if (!(await mayTeach(scene))) return undefined;
  const { explains_why_wrong: isLesson, learning: text, paths } = await askModel(scene, 'learn');
  const learning = isLesson ? parseLearning(String(text)) : undefined;
  return learning && store(scene, { ...learning, paths: toList(paths).map(String) });
}

async function store({ job, context }: ErrandScene, given: Learning): Promise<string> {
  const learning = { ...given, text: job.runner.secrets.mask(given.text) };
  const source = { author: context.comment?.author ?? '', url: job.payload.comment?.html_url };
  const url = job.inputs.dryRun ? '' : await storeLearning(job.client, learning, source);
  const scope = [...learning.paths, ...toList(learning.developer)].map(codeSpan).join(', ');
  return `Remembered${scope && ` for ${scope}`}:\n\n> ${safeInline(learning.text)}\n\nYou can ${linkTo('edit or delete it', url)}.`;
}
