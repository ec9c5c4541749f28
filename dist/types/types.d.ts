/** The library's types. This file imports nothing, so that its declarations stand alone. */
export interface StepConfig {
    type?: string;
    depends_on?: string | string[];
    [key: string]: unknown;
}
export interface VisorConfig {
    version: string;
    steps?: Record<string, StepConfig>;
    /** The older name of `steps`. A loaded config has both. */
    checks?: Record<string, StepConfig>;
    [key: string]: unknown;
}
export interface HumanInputRequest {
    checkId: string;
    prompt: string;
    placeholder?: string;
    allowEmpty: boolean;
    multiline: boolean;
    /** In milliseconds. */
    timeout?: number;
    default?: string;
}
export interface RunChecksOptions {
    config?: Partial<VisorConfig>;
    configPath?: string;
    /** These steps and those they depend on. All by default. */
    checks?: string[];
    cwd?: string;
    /** For steps that set no `timeout`. */
    timeoutMs?: number;
    /** Logs everything to stderr. Otherwise only warnings go there. */
    debug?: boolean;
    maxParallelism?: number;
    failFast?: boolean;
    tagFilter?: {
        include?: string[];
        exclude?: string[];
    };
    /** Fills `formatted` in the result. */
    output?: {
        format?: 'table' | 'json' | 'markdown' | 'sarif';
    };
    /** Rejects unknown keys too. */
    strictValidation?: boolean;
    /** Cancels the run. */
    signal?: AbortSignal;
    executionContext?: {
        cliMessage?: string;
        hooks?: {
            onHumanInput?: (request: HumanInputRequest) => Promise<string> | string;
        };
    };
}
export interface ReviewIssue {
    file: string;
    line: number;
    endLine?: number;
    ruleId: string;
    message: string;
    severity: 'info' | 'warning' | 'error' | 'critical';
    category: string;
    suggestion?: string;
    replacement?: string;
    /** `finding` is about the code, `error` is a step that failed, and `condition` a failure condition that was met. */
    kind: 'finding' | 'error' | 'condition';
    checkName: string;
    group: string;
    timestamp: number;
}
export interface CheckStatistics {
    checkName: string;
    totalRuns: number;
    successfulRuns: number;
    failedRuns: number;
    skipped: boolean;
    skipReason?: string;
    issuesFound: number;
    totalDuration: number;
}
export interface AnalysisResult {
    reviewSummary: {
        issues: ReviewIssue[];
        /** Each step's outputs, oldest first. */
        history: Record<string, unknown[]>;
    };
    checksExecuted: string[];
    /** In milliseconds. */
    executionTime: number;
    timestamp: string;
    repositoryInfo: {
        title: string;
        body: string;
        author: string;
        base: string;
        head: string;
        files: {
            filename: string;
            status: string;
            additions: number;
            deletions: number;
            changes: number;
            patch?: string;
        }[];
        totalAdditions: number;
        totalDeletions: number;
        isGitRepository: boolean;
        workingDirectory: string;
    };
    executionStatistics: {
        totalChecksConfigured: number;
        totalExecutions: number;
        successfulExecutions: number;
        failedExecutions: number;
        skippedChecks: number;
        totalDuration: number;
        checks: CheckStatistics[];
    };
    /** Of all model requests. `input` includes the cache's reads (`cached`) and writes. */
    tokens: {
        input: number;
        output: number;
        cached: number;
        cacheWrite: number;
    };
    /** Their estimated cost in US dollars. Null when a model has no known price. */
    costUsd: number | null;
    /** The result in `output.format`, if one was given. */
    formatted?: string;
}
