/** The library's entry point. The implementation loads on first use, and never exits the process. */
import type { AnalysisResult, RunChecksOptions, VisorConfig } from './types.js';
export type * from './types.js';
/** Loads and checks a config: a path, an object, or the one found from the working directory. */
export declare function loadConfig(source?: string | Partial<VisorConfig>, options?: {
    strict?: boolean;
}): Promise<VisorConfig>;
/** The steps and all that they depend on, dependencies first. Throws on a cycle. */
export declare function resolveChecks(ids: string[], config: Partial<VisorConfig> | undefined): string[];
/** Runs a config. A step that fails is part of the result; only an invalid config rejects. */
export declare function runChecks(options?: RunChecksOptions): Promise<AnalysisResult>;
