/** Gives each execution its view of the world: its keys, its environment, and its variables. */
import { resolve } from 'node:path';
import type { Step } from '../config/config.js';
import { toMilliseconds } from '../config/durations.js';
import { valuePosition } from '../config/positions.js';
import type { Context, EventName } from '../core/context.js';
import { lineAndColumn, lineWithin } from '../core/problem.js';
import { mapStrings, once, type Dictionary, type Env } from '../core/values.js';
import type { Frame } from '../engine/host.js';
import { templateEnv } from '../host/secrets.js';
import { expandActionsStyle, expandVariables } from '../lang/expand.js';
import { evaluate, JavaScriptError } from '../lang/javascript.js';
import type { StepCall } from '../steps/call.js';
import { loadGrammar } from './grammar.js';
import type { Stage } from './stage.js';
import { contextVariables, scriptServices } from './variables.js';

function memoized<K, V>(compute: (key: K) => V): (key: K) => V {
  const known = new Map<K, V>();
  return (key) => known.get(key) ?? (known.set(key, compute(key)).get(key) as V);
}

export function callMaker(stage: Stage): (frame: Frame) => StepCall {
  const { config, services, shared, memory, inputs } = stage;
  const functions = scriptServices(memory, services.log);
  const checksMeta = once(() =>
    Object.fromEntries(
      [...config.steps.values()].map(({ id, type, definition }) => [id, { type, group: definition.group }]),
    ),
  );
  const forEvent = memoized((event: EventName | undefined) => {
    const context: Context = { ...stage.context, event: event ?? stage.context.event };
    return { context, variables: contextVariables(context) };
  });

  const environmentOf = (outer: Env, declared: Env): { declared: Env; all: Env; visible: () => Env } => {
    services.secrets.addFrom(declared);
    const all = { ...outer, ...declared };
    return { declared, all, visible: once(() => templateEnv(all, Object.keys(declared))) };
  };
  const expanded = (values: Env = {}, env: Env): Env =>
    mapStrings(values, (text) => expandVariables(text, env));
  const top = environmentOf(services.env, expanded(config.settings.env, services.env));
  const forStep = memoized(({ definition }: Step) => {
    const env = definition.env
      ? environmentOf(services.env, { ...top.declared, ...expanded(definition.env, top.all) })
      : top;
    return {
      env,
      keys: mapStrings(definition, (text) =>
        text.includes('${{') ? expandActionsStyle(text, env.all) : text,
      ),
    };
  });

  return ({ step, event, locals }) => {
    const { context, variables } = forEvent(event);
    const { env, keys } = forStep(step);
    const group = step.definition.group ?? step.id;
    const about = {
      step: { id: step.id, tags: keys.tags ?? [], group },
      checkName: step.id,
      schema: step.schema,
      group,
    };
    const path = stage.prefix + step.id;
    return {
      step,
      path,
      keys,
      written: step.definition,
      config,
      context,
      env: env.all,
      childEnv: async () => ({ ...services.env, ...(await services.github?.childEnv()), ...env.declared }),
      timeoutMs: timeoutOf(stage, step, keys.timeout),
      memory,
      services,
      shared,
      scope: (extra, options) => ({
        variables: {
          ...variables.template,
          ...about,
          inputs,
          get env() {
            return options?.withSecrets ? env.all : env.visible();
          },
          get checks_meta() {
            return checksMeta();
          },
          get memory() {
            return memory.getAll();
          },
          ...locals,
          ...extra,
        },
        memory,
        association: context.association,
        readFile: (file) => services.project.read(resolve(services.project.root, file)),
        log: services.log,
      }),
      evaluate: (holder, key, extra, timeoutMs) =>
        evaluate(
          expandActionsStyle(String(Reflect.get(holder, key)), env.all),
          { ...variables.script, ...about, ...functions, inputs, env: env.all, ...locals, ...extra },
          { timeoutMs, signal: services.signal },
        ).catch((error: unknown) => Promise.reject(withYamlLine(error, holder, key))),
      runWorkflow: (inner, innerInputs, { name, aiTimeoutMs = stage.timeouts.ai } = {}) =>
        stage.runInner({
          config: inner,
          context: { ...context, earlier: undefined },
          inputs: innerInputs,
          prefix: name ? `${path}.${name}.` : `${path}.`,
          timeouts: { ...stage.timeouts, ai: aiTimeoutMs },
        }),
    };
  };
}

function timeoutOf(
  { timeouts }: Stage,
  { type }: Step,
  written: number | string | undefined,
): number | undefined {
  const key = loadGrammar().types[type]?.keys.properties?.timeout;
  const inherited = (type === 'ai' || type === 'claude-code' ? timeouts.ai : undefined) ?? timeouts.any;
  const usual = toMilliseconds(key?.default as number | undefined, key);
  return toMilliseconds(written, key) ?? (usual && (inherited ?? usual));
}

function withYamlLine(error: unknown, holder: Dictionary | object, key: string): unknown {
  const at = valuePosition(holder, key);
  if (!(error instanceof JavaScriptError) || !at) return error;
  const { line } = lineAndColumn(lineWithin(at, error.line ?? 1));
  return new Error(`${error.message} (${at.source.name}:${line})`, { cause: error });
}
