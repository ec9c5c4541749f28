/**
 * The step types. To add one, write a module that exports `keys` and `run`, add a row to `STEP_TYPES`, and run
 * `npm run bundle`, which builds the config validator from `keys`. log.ts is a short example.
 */
import type { Config, Step } from '../../config/config.js';
import type { Key } from '../../config/keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { StepTraits } from '../engine/host.js';
import { lensTraits } from './ai/scheduling.js';
import type { StepCall } from './call.js';

export interface StepModule {
  keys: Key;
  run(call: StepCall<never>): Promise<StepOutcome>;
}

interface StepType extends Partial<StepTraits> {
  load(): Promise<StepModule>;
  /** The findings come from a model, so their rule ids are free text that differs from run to run. */
  asksModel?: boolean;
}

export const STEP_TYPES: Record<string, StepType> = {
  ai: { load: () => import('./ai/ai.js'), asksModel: true },
  'claude-code': { load: () => import('./ai/claude-code.js'), asksModel: true },
  scan: { load: () => import('./scan.js') },
  command: { load: () => import('./command.js') },
  script: { load: () => import('./script.js'), reduces: true, serial: true },
  github: { load: () => import('./github.js') },
  log: { load: () => import('./log.js'), reduces: true },
  noop: { load: () => import('./noop.js'), reduces: true },
  memory: { load: () => import('./memory.js'), reduces: true, serial: true },
  'human-input': { load: () => import('./human-input.js'), serial: true, printsText: true },
  workflow: { load: () => import('./workflow.js'), reduces: true },
  http: { load: () => import('./http.js') },
  http_client: { load: () => import('./http-client.js') },
  http_input: { load: () => import('./http-input.js') },
  mcp: { load: () => import('./mcp.js') },
  utcp: { load: () => import('./utcp.js') },
  a2a: { load: () => import('./a2a.js') },
  'git-checkout': { load: () => import('./git-checkout.js') },
};

export function stepTraits(step: Step, config: Config): StepTraits {
  const { type, definition } = step;
  const { reduces = false, serial = false, printsText } = STEP_TYPES[type] ?? {};
  return {
    reduces,
    printsText,
    serial: serial || Boolean(definition.reuse_ai_session),
    ...lensTraits(step, config),
  };
}
