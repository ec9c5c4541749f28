/** Turns a step's keys into values: environment variables, Liquid, JavaScript, files and transforms. */
import type { Step } from '../../config/config.js';
import { expandVariables } from '../../config/lang/expand.js';
import { withText } from '../../config/lang/javascript.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import { renderJson, renderText } from '../../config/lang/templates.js';
import type { Project } from '../../config/project.js';
import type { CommonKeys } from '../../config/step-keys.js';
import { InternalError } from '../../lib/domain/errors.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { Log } from '../../lib/util/log.js';
import { jsonOrText, mapStrings, messageOf, type Dictionary, type Env } from '../../lib/util/values.js';
import { extractFindings } from '../../review/findings/raw-findings.js';
import { withFaultRule } from './faults.js';

/** A step's keys, and the means to render the templates and evaluate the JavaScript in them. */
export interface TemplateRenderer<Keys = unknown> {
  step: Step;
  /** The step's keys, with `${{ env.NAME }}` expanded. */
  keys: Keys & CommonKeys;
  /** The keys with nothing expanded. Pass these to `expandEnv` and `evaluate`: no value may be expanded twice. */
  rawKeys: Keys & CommonKeys;
  /** The process's variables, overridden by the config's `env` and then by the step's. */
  env: Env;
  /** What a template sees. `withSecrets` exposes all of `env`, for URLs, headers and API keys. */
  scope(extra?: Dictionary, options?: { withSecrets: boolean }): TemplateScope;
  /** Evaluates the JavaScript in `holder[key]`. Given the holder, an error can name its line in the YAML. */
  evaluate(holder: object, key: string, extra?: Dictionary, timeoutMs?: number): Promise<unknown>;
}

/** Finds the files that a step's keys name. */
export interface StepFiles {
  project: Project;
  /** The folder of the config file in which the step's `key` is set. */
  folderOf(key: string): string;
  /** Looks for `path` in the working directory, then the project's root, then `folderOf(key)`. */
  read(key: string, path: string): Promise<string | undefined>;
}

/** Expands `${NAME}` and `${{ env.NAME }}` in every string of a value from `rawKeys`. */
export const expandEnv = <T>(env: Env, raw: T): T => mapStrings(raw, (text) => expandVariables(text, env));

/** Renders and trims a setting. The result is empty if the setting is absent. */
export const renderSetting = async (
  renderer: TemplateRenderer,
  source: string | number | undefined,
): Promise<string> => (await renderText(String(source ?? ''), renderer.scope())).trim();

export async function renderFlag(
  renderer: TemplateRenderer,
  source: boolean | string | undefined,
): Promise<boolean | undefined> {
  if (typeof source !== 'string') return source;
  const text = await renderSetting(renderer, source);
  return text ? text.toLowerCase() === 'true' : undefined;
}

/** Evaluates a `_js` key that adds to a step's tools. If the script throws, logs a warning and returns undefined. */
export async function evaluateToolKey<Keys>(
  renderer: TemplateRenderer<Keys>,
  key: keyof Keys & `${string}_js`,
  log: Log,
): Promise<unknown> {
  if (!renderer.keys[key]) return undefined;
  return renderer.evaluate(renderer.rawKeys, key).catch((error: unknown) => {
    if (error instanceof InternalError) throw error;
    log.warn(`${renderer.step.id}: \`${key}\` threw: ${messageOf(error)}`);
  });
}

export interface TransformKeys {
  transform?: string;
  transform_js?: string;
}

export interface TransformOptions {
  /** The text that `value` was parsed from. JavaScript can then use `output` as the value or as the text. */
  text?: string;
  /** More variables for the templates. */
  extra?: Dictionary;
  /** Transforms to use in place of the step's, such as a tool's. */
  transforms?: TransformKeys;
}

/** Applies `transform`, then `transform_js`. */
export async function applyTransforms(
  renderer: TemplateRenderer,
  value: unknown,
  { text, extra, transforms }: TransformOptions = {},
): Promise<unknown> {
  const { transform, transform_js } = transforms ?? (renderer.keys as TransformKeys);
  const { type } = renderer.step;
  let output = value;
  let source = text;
  if (transform) {
    const scope = renderer.scope({ ...extra, output });
    source = (await withFaultRule(`${type}/transform_error`, () => renderJson(transform, scope))).trim();
    output = jsonOrText(source);
  }
  if (!transform_js) return output;
  const variables = { ...extra, output: source === undefined ? output : withText(output, source) };
  return withFaultRule(`${type}/transform_js_error`, () =>
    renderer.evaluate(transforms ?? renderer.rawKeys, 'transform_js', variables),
  );
}

/** Builds an outcome from an output and the findings in it. A forEach step's output is never read as findings. */
export function withFindings({ keys, step }: TemplateRenderer, output: unknown): StepOutcome {
  const isEmptyReview = step.schema === 'code-review' && Array.isArray(output) && output.length === 0;
  return (
    (keys.forEach !== true && extractFindings(isEmptyReview ? { issues: [] } : output, step.type)) || {
      output,
    }
  );
}
