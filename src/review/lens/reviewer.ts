import { readFile } from 'node:fs/promises';
import type { Message, ModelAnswer, ReplyFormat } from '../../ai/client/types.js';
import type { Tool } from '../../ai/tools/tool.js';
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { Context } from '../../lib/domain/context.js';
import type { Remark } from '../../lib/domain/issue.js';
import type { ReviewBackground } from '../../lib/domain/lookups.js';
import type { RunEvent } from '../../lib/domain/result.js';
import type { SuppressedFinding } from '../../lib/domain/review-record.js';
import { assetPath } from '../../lib/os/assets.js';
import type { Log } from '../../lib/util/log.js';
import type { CodeIndex } from '../code/code-index.js';
import type { Change } from '../input/change.js';
import type { ReviewInput } from '../input/review-input.js';
import type { Reproducer } from './reproduce.js';

/** One `code-review` step: what it asks for, and what it knows from the last push. */
export interface Lens {
  name: string;
  /** The step's own prompt. */
  instructions: string;
  /** The findings of the last push. */
  open: SuppressedFinding[];
  /** Whether those findings are from the commit that is being reviewed now. */
  isSameCommit: boolean;
  remarks: Remark[];
  /** The hashes of what it need not read again. */
  patches: string[];
}

/** The model that some lenses share, and the change that it is to read. */
export interface Reviewer {
  context: Context;
  change: Change;
  input: ReviewInput;
  code: CodeIndex;
  background: ReviewBackground;
  settings: ReviewSettings;
  system: string;
  /** The chat that the review was asked for in, as prompt text. */
  chat: string;
  /** A conversation that has seen the whole change, to go on with in place of a new reading. */
  session?: Message[];
  /** One conversation, with the lenses' model and tools. */
  ask(question: {
    system: string;
    messages: Message[];
    format: ReplyFormat;
    isAside?: boolean;
    /** They replace the step's own tools of the same names. */
    extraTools?: Tool[];
  }): Promise<ModelAnswer>;
  /** Present when findings are to be reproduced. */
  reproducer?: Reproducer;
  contextTokens?: number;
  /** How many conversations are held at once. */
  concurrency: number;
  mask: (text: string) => string;
  log: Log;
  onProgress?: (event: RunEvent) => void;
}

/** The rest of a model's context is for the code around the diff, the instructions, tool results and the answer. */
const CONTEXT_SHARE_FOR_DIFF = 0.4;

export const bundleTokens = (settings: ReviewSettings, contextTokens = Infinity): number =>
  Math.min(settings.max_bundle_tokens ?? 60_000, Math.floor(contextTokens * CONTEXT_SHARE_FOR_DIFF));

export const bundledPrompt = async (name: 'finder' | 'verifier' | 'reproduction'): Promise<string> =>
  (await readFile(assetPath(`defaults/prompts/${name}.md`), 'utf8')).trim();
