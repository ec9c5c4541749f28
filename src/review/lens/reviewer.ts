import { readFile } from 'node:fs/promises';
import type { Message, ModelAnswer, ReplyFormat } from '../../ai/client/types.js';
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { Context } from '../../lib/domain/context.js';
import type { ReviewBackground } from '../../lib/domain/lookups.js';
import { assetPath } from '../../lib/os/assets.js';
import type { Log } from '../../lib/util/log.js';
import type { Change } from '../input/change.js';
import type { ReviewInput } from '../input/review-input.js';

/** One step's model, and the change that it is to read. */
export interface Reviewer {
  context: Context;
  change: Change;
  input: ReviewInput;
  background: ReviewBackground;
  settings: ReviewSettings;
  /** One conversation, with the step's model and tools. */
  ask(question: {
    system: string;
    messages: Message[];
    format: ReplyFormat;
    isAside?: boolean;
  }): Promise<ModelAnswer>;
  contextTokens?: number;
  /** How many conversations one step holds at once. */
  concurrency: number;
  mask: (text: string) => string;
  log: Log;
}

/** The rest of a model's context is for the instructions, the results of tools and the answer. */
const CONTEXT_SHARE_FOR_DIFF = 0.4;

export const bundleTokens = (settings: ReviewSettings, contextTokens = Infinity): number =>
  Math.min(settings.max_bundle_tokens ?? 60_000, Math.floor(contextTokens * CONTEXT_SHARE_FOR_DIFF));

export const bundledPrompt = async (name: 'finder' | 'verifier'): Promise<string> =>
  (await readFile(assetPath(`defaults/prompts/${name}.md`), 'utf8')).trim();
