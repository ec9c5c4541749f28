/** Gives each execution its view of the world: its keys, its environment, and its variables. */
import { resolve } from 'node:path';
import type { Step } from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import { valuePosition } from '../../config/positions.js';
import type { Context, EventName } from '../../lib/domain/context.js';
import { lazyRecord } from '../../lib/util/lazy.js';
import { lineAndColumn, lineWithin, type Position } from '../../lib/domain/problem.js';
import { mapStrings, once, type Env } from '../../lib/util/values.js';
import type { Frame } from '../engine/host.js';
import { templateEnv } from '../../lib/os/secrets.js';
import { expandActionsStyle, expandVariables } from '../../config/lang/expand.js';
import { evaluate, JavaScriptError, variablesFor } from '../../config/lang/javascript.js';
import type { StepCall } from '../steps/call.js';
import { loadGrammar } from '../../config/compiled-schema.js';
import type { Stage } from './stage.js';
import { contextVariables, scriptServices } from './variables.js';

function memoized<K, V>(compute: (key: K) => V): (key: K) => V {
  const known = new Map<K, V>();
  return (key) => known.get(key) ?? (known.set(key, compute(key)).get(key) as V);
}

export function callMaker(stage: Stage): (frame: Frame) => StepCall {
  const { config, services, shared, memory, inputs } = stage;
  const functions = scriptServices(memory, services.log);
  const checksMeta = lazyRecord(
    () => config.steps.keys(),
    (id) => {
      const step = config.steps.get(id);
      return step && { type: step.type, group: step.definition.group };
    },
  );
  const forEvent = memoized((event: EventName | undefined) => {
    const context: Context = { ...stage.context, event: event ?? stage.context.event };
    return { context, variables: contextVariables(context) };
  });

  function environmentOf(outer: Env, written: Env = {}): { declared: Env; all: Env; visible: () => Env } {
    const around = { ...services.env, ...outer };
    const declared = { ...outer, ...mapStrings(written, (text) => expandVariables(text, around)) };
    services.secrets.addFrom(declared);
    const all = { ...services.env, ...declared };
    return { declared, all, visible: once(() => templateEnv(all, Object.keys(declared))) };
  }
  const top = environmentOf(stage.callerEnv, config.settings.env);
  const forStep = memoized(({ definition }: Step) => {
    const env = definition.env ? environmentOf(top.declared, definition.env) : top;
    return {
      env,
      keys: mapStrings(definition, (text) =>
        text.includes('${{') ? expandActionsStyle(text, env.all) : text,
      ),
    };
  });

  return ({ step, event, locals, span = stage.span, trail = stage.trail }) => {
    const { context, variables } = forEvent(event);
    const { env, keys } = forStep(step);
    const group = step.definition.group ?? step.id;
    const about = {
      step: { id: step.id, tags: keys.tags ?? [], group },
      checkName: step.id,
      schema: step.schema,
      group,
      inputs,
      checks_meta: checksMeta,
    };
    const path = stage.prefix + step.id;
    return {
      step,
      path,
      trail,
      keys,
      written: step.definition,
      config,
      context,
      env: env.all,
      childEnv: async () => ({ ...services.env, ...(await services.github?.childEnv()), ...env.declared }),
      timeoutMs: timeoutOf(stage, step, keys.timeout),
      memory,
      span,
      services,
      shared,
      scope: (extra, options) => ({
        variables: {
          ...variables.template,
          ...about,
          get env() {
            return options?.withSecrets ? env.all : env.visible();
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
      evaluate(holder, key, extra, timeoutMs) {
        const source = String(Reflect.get(holder, key));
        const where = (): Position | undefined =>
          valuePosition(holder, key) ?? whereWritten(source, [step.definition, config.settings]);
        const expanded = source.includes('${{') ? expandActionsStyle(source, env.all) : source;
        return evaluate(
          expanded,
          variablesFor(expanded, variables.script, about, functions, { env: env.all }, locals, extra ?? {}),
          { timeoutMs, signal: services.signal },
        ).catch((error: unknown) => Promise.reject(withYamlLine(error, where())));
      },
      runWorkflow: (inner, innerInputs, { name, aiTimeoutMs = stage.timeouts.ai, signal } = {}) =>
        stage.runInner({
          config: inner,
          context: { ...context, earlier: undefined },
          events: event ? [event] : stage.events,
          callerEnv: env.declared,
          services: signal ? { ...services, signal: AbortSignal.any([services.signal, signal]) } : services,
          inputs: innerInputs,
          prefix: name ? `${path}.${name}.` : `${path}.`,
          timeouts: { ...stage.timeouts, ai: aiTimeoutMs },
          span,
          trail: stage.journal?.trailInto(trail, innerInputs) ?? '',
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

function whereWritten(source: string, holder: unknown): Position | undefined {
  if (typeof holder !== 'object' || holder === null) return undefined;
  for (const [key, value] of Object.entries(holder)) {
    const at = value === source ? valuePosition(holder, key) : whereWritten(source, value);
    if (at) return at;
  }
  return undefined;
}

function withYamlLine(error: unknown, at: Position | undefined): unknown {
  if (!(error instanceof JavaScriptError) || !at) return error;
  const { line } = lineAndColumn(lineWithin(at, error.line ?? 1));
  return new Error(`${error.message} (${at.source.name}:${line})`, { cause: error });
}
