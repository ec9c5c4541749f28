/** What a step type's `run` receives, and how to derive from it the narrow contexts that shared code takes. */
import { dirname } from 'node:path';
import type { Message, ModelClient } from '../../ai/client/types.js';
import type { Config } from '../../config/config.js';
import { valuePosition } from '../../config/positions.js';
import { readFirstExisting } from '../../config/project.js';
import { isUrl } from '../../config/sources.js';
import type { Context } from '../../lib/domain/context.js';
import type { RunEvent } from '../../lib/domain/result.js';
import type { Evidence } from '../../lib/domain/coverage.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Resources } from '../../lib/util/resources.js';
import { unique, type Env } from '../../lib/util/values.js';
import type { Change } from '../../review/input/change.js';
import type { ReviewInput } from '../../review/input/review-input.js';
import type { Workspace } from '../checkouts/workspace.js';
import type { Companions } from '../engine/companions.js';
import type { Services } from '../services.js';
import type { Store } from '../store/store.js';
import type { WorkflowCaller } from './call-workflow.js';
import { admitProcess } from './checkout-evidence.js';
import type { HttpSender } from './http/send.js';
import type { ShellRunner } from './shell.js';
import type { StepFiles, TemplateRenderer } from './templates.js';
import type { ToolContext } from './tools/context.js';

/** A conversation with a model, which `reuse_ai_session` can continue. Journals store it. */
export interface AiSession {
  messages: Message[];
  /** Whether the model was shown the whole change under review. */
  hasWholeChange: boolean;
}

/** What all steps of a run share, including the steps of nested workflows. */
export interface RunState {
  /** The top-level config. */
  config: Config;
  /** How much of the pull request or issue goes before a prompt. */
  codeContext: 'diff' | 'summary' | 'none';
  change: Change;
  reviewInput(): Promise<ReviewInput>;
  models(): Promise<ModelClient>;
  /** Keyed by step path. */
  sessions: Map<string, AiSession>;
  /** Servers, tokens, checkouts and the like. Each is opened once and closed at the end of the run. */
  resources: Resources;
  workspace: Workspace;
  store(): Promise<Store>;
  /** An ai step waits for these, so that the secrets they find are masked before a model sees the change. */
  pendingScans: Promise<unknown>[];
  /** The stored records of the top-level steps. A nested workflow's context has none, as its steps have other names. */
  previousRecords: Context['previousRecords'];
  /** Takes the events that come from inside a step. */
  onProgress?: (event: RunEvent) => void;
}

/** One execution of a step. Only step types and the runner take it whole. */
export interface StepCall<Keys = unknown> extends TemplateRenderer<Keys> {
  /** The step's id. In a nested workflow, the callers' ids come first: `caller.inner`. */
  path: string;
  /** Identifies this execution in the journal. It is the same after a paused run resumes. */
  journalKey: string;
  config: Config;
  context: Context;
  /** Like `env`, with GitHub credentials that have not expired. */
  childEnv(): Promise<Env>;
  timeoutMs: number | undefined;
  /** The sandbox for the step's processes, rendered when the step starts. Empty if there is none. */
  sandboxName?: string;
  memory: Memory;
  /** Present when telemetry is on. */
  span: Span | undefined;
  companions: Companions | undefined;
  runWorkflow: WorkflowCaller['runWorkflow'];
  services: Services;
  runState: RunState;
}

export function createStepFiles({
  step,
  config,
  services: { project },
}: Pick<StepCall, 'step' | 'config' | 'services'>): StepFiles {
  function folderOf(key: string): string {
    const location = valuePosition(step.definition, key)?.source.location ?? config.location;
    return isUrl(location) ? project.root : dirname(location);
  }
  const read: StepFiles['read'] = async (key, path) =>
    (await readFirstExisting(project, path, unique([project.cwd, project.root, folderOf(key)])))?.text;
  return { project, folderOf, read };
}

/** `seen` collects which code each process ran on. */
export function createShellRunner(call: StepCall, seen?: Evidence[]): ShellRunner {
  const { keys, config, env: stepEnv, childEnv, services, runState } = call;
  const { cwd, env, project, signal } = services;
  const { workspace, resources } = runState;
  const { sandboxes, sandbox_defaults: defaults } = config.settings;
  const name = call.sandboxName;
  const shell = { cwd, signal, childEnv, admit: (folder: string) => admitProcess(call, folder, seen) };
  if (!name) return shell;
  const sandbox = { name, settings: sandboxes?.[name], defaults, stepEnv, declaredEnv: keys.env };
  return { ...shell, sandbox: { ...sandbox, cwd, env, signal, project, workspace, resources } };
}

export function createHttpSender({ path, services, runState }: StepCall): HttpSender {
  const { log, secrets, signal, clock } = services;
  return { stepPath: path, log, secrets, signal, clock, resources: runState.resources };
}

export function createWorkflowCaller(call: StepCall): WorkflowCaller {
  const { step, config, runWorkflow, services } = call;
  return { step, config, runWorkflow, files: createStepFiles(call), load: services.load, log: services.log };
}

export function createToolContext(call: StepCall, seen?: Evidence[]): ToolContext {
  const { config, context, timeoutMs, runState } = call;
  return {
    ...createHttpSender(call),
    renderer: call,
    files: createStepFiles(call),
    shell: createShellRunner(call, seen),
    workflows: createWorkflowCaller(call),
    config,
    stepTimeoutMs: timeoutMs,
    async createScheduleTool() {
      const { scheduleTool } = await import('../scheduler/tool.js');
      // A server looks for a scheduled workflow in the top-level config, even if this step is in a nested one.
      return scheduleTool({ store: runState.store, config: runState.config, context });
    },
  };
}
