/** Temporary copies of the repository, in which code that nobody has checked may run. */

export interface ScratchSpace {
  /** A fresh copy of the files after or before the change, with the checkout's installed dependencies. */
  copy(version: 'head' | 'base'): Promise<ScratchCopy>;
}

export interface ScratchCopy {
  folder: string;
  /** Rejects for a path that leads out of the copy, or into its dependencies. */
  write(path: string, content: string | Uint8Array): Promise<void>;
  /** The command gets no secret, and in a sandbox no network. Rejects if the sandbox does not start. */
  run(command: string, options: { timeoutMs: number; signal: AbortSignal }): Promise<ScratchResult>;
  remove(): Promise<void>;
}

export interface ScratchResult {
  exitCode: number;
  /** The end of stdout and stderr together, masked. */
  output: string;
  /** Why Visor ended the command, as a sentence. The exit code then says nothing. */
  stopped?: string;
}
