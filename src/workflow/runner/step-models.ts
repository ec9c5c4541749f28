/** Finds the models that a config's `ai` steps would ask, without running a step. */
import type { ModelTarget } from '../../ai/client/types.js';
import type { Config, Step } from '../../config/config.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import type { Effort } from '../../lib/domain/models.js';
import { mapStrings, messageOf, type Dictionary, type Env } from '../../lib/util/values.js';
import { openMemory } from '../memory/store.js';
import type { Services } from '../services.js';
import type { AiKeys } from '../steps/ai/keys.js';
import { findTargets } from '../steps/ai/model.js';
import { applyOverrides, findWorkflow, loadWorkflowFile } from '../steps/call-workflow.js';
import { createStepFiles } from '../steps/call.js';
import { expandEnv } from '../steps/templates.js';
import type { WorkflowKeys } from '../steps/workflow.js';
import { defaultInputs, inheritCallerSettings } from './run.js';

/** A step's models in the order that they are tried, or why it has none. */
export type StepModels = { step: string } & (
  { targets: ModelTarget[]; effort?: Effort } | { problem: string; remedy?: string }
);

/** Looks into nested workflows too. Templates see only `env` and the defaults of `inputs`. */
export async function listStepModels(root: Config, services: Services): Promise<StepModels[]> {
  const { secrets, log } = services;
  const memory = await openMemory({}, services.cwd);

  function withDeclared(env: Env, raw: Env = {}): Env {
    const declared = expandEnv(env, raw);
    secrets.addFrom(declared);
    return { ...env, ...declared };
  }

  async function ofAiStep(config: Config, step: Step, env: Env, path: string): Promise<StepModels> {
    const rawKeys = step.definition as Step['definition'] & AiKeys;
    const variables: Dictionary = { env, inputs: defaultInputs(config) };
    const scope = () => ({ variables, memory, log, association: undefined, readFile: async () => undefined });
    const keys = mapStrings(rawKeys, (text) => expandActionsStyle(text, env));
    const options = { defaults: config.settings, secrets, isFork: false };
    const evaluate = () => Promise.reject(new Error('JavaScript is evaluated only in a run.'));
    const found = await findTargets({ step, keys, rawKeys, env, scope, evaluate }, options);
    if (Array.isArray(found))
      return {
        step: path,
        targets: found,
        effort: keys.ai_effort ?? keys.ai?.effort ?? config.settings.ai_effort,
      };
    const { fault, skipped } = found;
    return { step: path, problem: fault?.message ?? skipped?.detail ?? '', remedy: fault?.remedy };
  }

  async function calledWorkflow(config: Config, step: Step, env: Env): Promise<Config> {
    const rawKeys = step.definition as WorkflowKeys;
    const caller = {
      step,
      config,
      files: createStepFiles({ step, config, services }),
      load: services.load,
      log,
    };
    const workflow = rawKeys.config
      ? await loadWorkflowFile(caller, 'config', expandActionsStyle(rawKeys.config, env))
      : await findWorkflow(caller, expandActionsStyle(rawKeys.workflow ?? '', env));
    const overrides = rawKeys.overrides ?? rawKeys.workflow_overrides;
    return inheritCallerSettings(
      overrides ? await applyOverrides(caller, workflow, overrides) : workflow,
      config,
    );
  }

  async function ofConfig(
    config: Config,
    callerEnv: Env,
    prefix: string,
    callers: string[],
  ): Promise<StepModels[]> {
    const configEnv = withDeclared(callerEnv, config.settings.env);
    const lists = [...config.steps.values()].map(async (step): Promise<StepModels[]> => {
      const env = withDeclared(configEnv, step.definition.env);
      const path = prefix + step.id;
      try {
        if (step.type === 'ai') return [await ofAiStep(config, step, env, path)];
        if (step.type !== 'workflow') return [];
        const workflow = await calledWorkflow(config, step, env);
        // A workflow may call itself.
        if (callers.includes(workflow.location)) return [];
        return await ofConfig(workflow, env, `${path}.`, [...callers, workflow.location]);
      } catch (error) {
        return [{ step: path, problem: messageOf(error) }];
      }
    });
    return (await Promise.all(lists)).flat();
  }

  return ofConfig(root, services.env, '', [root.location]);
}
