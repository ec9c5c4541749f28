import type { Config } from '../../config/config.js';
import type { Context } from '../../lib/domain/context.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { RunEvent, RunResult } from '../../lib/domain/result.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Dictionary, Env } from '../../lib/util/values.js';
import type { Selection } from '../engine/select.js';
import type { Services, Shared } from '../steps/call.js';
import type { Journal } from './journal.js';

/** One config being run: the top-level one, or a workflow that a step called. */
export interface Stage {
  config: Config;
  context: Context;
  /** What `on` is held against. */
  events: Selection['events'];
  /** The variables that the calling step and its config declared. */
  callerEnv: Env;
  services: Services;
  shared: Shared;
  memory: Memory;
  inputs: Dictionary;
  /** The names of the steps that led here, each followed by a dot. */
  prefix: string;
  depth: number;
  /** For steps that set no `timeout`: all of them, and ai steps. */
  timeouts: { any?: number; ai?: number };
  span: Span | undefined;
  /** Kept in a run that can pause. `trail` is this stage's name in it. */
  journal: Journal | undefined;
  trail: string;
  emit(event: RunEvent): void;
  runInner(
    inner: Pick<
      Stage,
      | 'config'
      | 'context'
      | 'events'
      | 'callerEnv'
      | 'services'
      | 'inputs'
      | 'prefix'
      | 'timeouts'
      | 'span'
      | 'trail'
    >,
  ): Promise<RunResult>;
}
