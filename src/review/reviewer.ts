import { readFile } from 'node:fs/promises';
import type { Answer, Message, ReplyFormat } from '../ai/types.js';
import type { ReviewSettings } from '../config/settings-keys.js';
import type { Context } from '../core/context.js';
import type { Log } from '../core/log.js';
import type { Background } from '../core/surroundings.js';
import { assetPath } from '../host/assets.js';
import type { Change } from './change.js';
import type { Material } from './material.js';

/** One step's model, and the change that it is to read. */
export interface Reviewer {
  context: Context;
  change: Change;
  material: Material;
  background: Background;
  settings: ReviewSettings;
  /** One conversation, with the step's model and tools. */
  ask(question: {
    system: string;
    messages: Message[];
    format: ReplyFormat;
    isAside?: boolean;
  }): Promise<Answer>;
  /** How many conversations one step holds at once. */
  concurrency: number;
  mask: (text: string) => string;
  log: Log;
}

export const bundleTokens = (settings: ReviewSettings): number => settings.max_bundle_tokens ?? 60_000;

export const bundledPrompt = async (name: 'finder' | 'verifier'): Promise<string> =>
  (await readFile(assetPath(`defaults/prompts/${name}.md`), 'utf8')).trim();
