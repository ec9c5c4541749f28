/** Builds the `StepCall` for each execution of a step: its keys, its environment and its template variables. */
import { resolve } from 'node:path';
import { loadCompiledSchema } from '../../config/compiled-schema.js';
import type { Config, Step } from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import { expandActionsStyle, expandServerSettings } from '../../config/lang/expand.js';
import { evaluate, JavaScriptError, variablesFor } from '../../config/lang/javascript.js';
import { valuePosition } from '../../config/positions.js';
import type { Context, EventName } from '../../lib/domain/context.js';
import { lineAndColumn, lineWithin, type Position } from '../../lib/domain/problem.js';
import { templateEnv } from '../../lib/os/secrets.js';
import { lazyRecord } from '../../lib/util/lazy-record.js';
import { mapStrings, once, type Env } from '../../lib/util/values.js';
import type { StepFrame } from '../engine/host.js';
import type { StepCall } from '../steps/call.js';
import { expandEnv } from '../steps/templates.js';
import type { WorkflowInvocation } from './invocation.js';
import { contextVariables, scriptGlobals } from './variables.js';

function memoize<K, V>(compute: (key: K) => V): (key: K) => V {
  const cache = new Map<K, V>();
  return (key) => cache.get(key) ?? (cache.set(key, compute(key)).get(key) as V);
}

export function createCallFactory(invocation: WorkflowInvocation): (frame: StepFrame) => StepCall {
  const { config, services, runState, memory } = invocation;
  const functions = scriptGlobals(memory, services.log);
  const checksMeta = lazyRecord(
    () => config.steps.keys(),
    (id) => {
      const step = config.steps.get(id);
      return step && { type: step.type, group: step.definition.group };
    },
  );
  const forEvent = memoize((event: EventName | undefined) => {
    const context: Context = { ...invocation.context, event: event ?? invocation.context.event };
    return { context, variables: contextVariables(context) };
  });

  function buildEnv(parentEnv: Env, raw: Env = {}): { declared: Env; all: Env; visible: () => Env } {
    const inherited = { ...invocation.withheldEnv, ...services.env, ...parentEnv };
    const declared = { ...parentEnv, ...expandEnv(inherited, raw) };
    services.secrets.addFrom(declared);
    const all = { ...services.env, ...declared };
    return { declared, all, visible: once(() => templateEnv(all, Object.keys(declared))) };
  }
  const configEnv = buildEnv(invocation.callerEnv, config.settings.env);
  const inputs = { ...invocation.inputs };
  for (const { name, default: written } of config.settings.inputs ?? []) {
    if (typeof written === 'object' && inputs[name] === written)
      inputs[name] = expandServerSettings(name, written, (text) => expandEnv(configEnv.all, text));
  }
  const forStep = memoize(({ definition }: Step) => {
    const env = definition.env ? buildEnv(configEnv.declared, definition.env) : configEnv;
    return {
      env,
      keys: mapStrings(definition, (text) =>
        text.includes('${{') ? expandActionsStyle(text, env.all) : text,
      ),
    };
  });

  return ({
    step,
    event,
    locals,
    companions,
    span = invocation.span,
    journalKey = invocation.journalKey,
  }) => {
    const { context, variables } = forEvent(event);
    const { env, keys } = forStep(step);
    const group = step.definition.group ?? step.id;
    const stepVariables = {
      step: { id: step.id, tags: keys.tags ?? [], group },
      checkName: step.id,
      schema: step.schema,
      group,
      inputs,
      checks_meta: checksMeta,
    };
    const path = invocation.pathPrefix + step.id;
    return {
      step,
      path,
      journalKey,
      keys,
      rawKeys: step.definition,
      config,
      context,
      env: env.all,
      childEnv: async () => ({ ...services.env, ...(await services.github?.childEnv()), ...env.declared }),
      timeoutMs: resolveTimeout(invocation, step, keys.timeout),
      memory,
      span,
      companions,
      services,
      runState,
      scope: (extra, options) => ({
        variables: {
          ...variables.template,
          ...stepVariables,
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
        const position = (): Position | undefined =>
          valuePosition(holder, key) ?? findPosition(source, [step.definition, config.settings]);
        const expanded = source.includes('${{') ? expandActionsStyle(source, env.all) : source;
        const script = rewriteExitCodes(expanded, config, extra && 'output' in extra ? undefined : step);
        const layers = [variables.script, stepVariables, functions, { env: env.all }, locals, extra ?? {}];
        const options = { timeoutMs, signal: services.signal };
        return evaluate(script, variablesFor(script, ...layers), options).catch((error: unknown) =>
          Promise.reject(withYamlLine(error, position())),
        );
      },
      runWorkflow: (workflow, workflowInputs, { name, aiTimeoutMs = invocation.timeouts.ai, signal }) =>
        invocation.runNested({
          config: workflow,
          context: { ...context, previousRecords: undefined },
          events: event ? [event] : invocation.events,
          callerEnv: env.declared,
          services: signal ? { ...services, signal: AbortSignal.any([services.signal, signal]) } : services,
          inputs: workflowInputs,
          pathPrefix: name ? `${path}.${name}.` : `${path}.`,
          timeouts: { ...invocation.timeouts, ai: aiTimeoutMs },
          span,
          journalKey: invocation.journal?.nestedKey(journalKey, workflowInputs) ?? '',
        }),
    };
  };
}

const EXIT_CODE = /(?<![\w$.])(?:output|outputs(?:\??\.(\w+)|(?:\?\.)?\[(['"])([^'"]+)\2\]))\??\.exitCode\b/g;

/** Reads a command's `exitCode` from the engine, because its output may be a string. `output` is that of `own`. */
const rewriteExitCodes = (source: string, { steps }: Config, own: Step | undefined): string =>
  source.replace(EXIT_CODE, (written, dotted?: string, _?: string, quoted?: string) => {
    const id = dotted ?? quoted ?? own?.id ?? '';
    return steps.get(id)?.type === 'command' ? `__exitCodes[${JSON.stringify(id)}]` : written;
  });

function resolveTimeout(
  { timeouts }: WorkflowInvocation,
  { type }: Step,
  configured: number | string | undefined,
): number | undefined {
  const key = loadCompiledSchema().types[type]?.keys.properties?.timeout;
  const inherited = (type === 'ai' || type === 'claude-code' ? timeouts.ai : undefined) ?? timeouts.any;
  const typeDefault = toMilliseconds(key?.default as number | undefined, key);
  return toMilliseconds(configured, key) ?? (typeDefault && (inherited ?? typeDefault));
}

function findPosition(source: string, holder: unknown): Position | undefined {
  if (typeof holder !== 'object' || holder === null) return undefined;
  for (const [key, value] of Object.entries(holder)) {
    const position = value === source ? valuePosition(holder, key) : findPosition(source, value);
    if (position) return position;
  }
  return undefined;
}

function withYamlLine(error: unknown, position: Position | undefined): unknown {
  if (!(error instanceof JavaScriptError) || !position) return error;
  const { line } = lineAndColumn(lineWithin(position, error.line ?? 1));
  return new Error(`${error.message} (${position.source.name}:${line})`, { cause: error });
}
