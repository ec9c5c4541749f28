import type { Env } from '../../lib/util/values.js';
import type { ProcessOptions, ProcessResult } from '../../lib/os/process.js';

export interface Mount {
  host: string;
  /** Where the command sees it. */
  inside: string;
  readOnly: boolean;
}

/** All that a command may reach. Of two mounts that overlap, the later wins. */
export interface Confinement {
  mounts: Mount[];
  network: boolean;
}

export interface ConfinedCommand extends Confinement {
  script: string;
  /** As seen from inside. */
  cwd: string;
  env: Env;
  stdin?: string;
  timeoutMs?: number;
  signal: AbortSignal;
  attach?: ProcessOptions['attach'];
}

/** Rejects when the engine could not start the command, which then has not run. */
export type Sandbox = (command: ConfinedCommand) => Promise<ProcessResult>;
