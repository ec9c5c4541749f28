/**
 * Parses test cases. A single run, a `flow` and a `conversation` all become a list of stages, and each stage is
 * one run.
 */
import { keyPosition } from '../../config/positions.js';
import type { ChatMessage } from '../../lib/domain/context.js';
import type { Position, Problem } from '../../lib/domain/problem.js';
import { toList, type Dictionary } from '../../lib/util/values.js';
import type { Expect } from './expect-keys.js';
import { expandMacros, validateExpect, firstKeyPosition } from './expectations.js';
import { mergeLayers, type Setup } from './layers.js';
import type { SettingsLayer, RawCase, RawStage, RawSuite, RawTurn } from './suite-keys.js';

export interface TestCase {
  name: string;
  kind: 'single' | 'flow' | 'conversation';
  /** The reason for skipping the case. */
  skip?: string;
  requires: string[];
  hooks: NonNullable<RawCase['hooks']>;
  /** The environment variables for the case's hooks. */
  env: Setup['env'];
  stages: Stage[];
  /** Errors here fail only this case, not the suite. */
  problems: Problem[];
}

export interface Stage {
  name: string;
  at: Position | undefined;
  skip?: string;
  setup: Setup;
  expect: Expect;
  turn?: ConversationTurn;
}

export interface ConversationTurn {
  transport: string;
  threadId: string;
  /** The assistant turns that the suite lists since the previous user turn. They replace the previous run's reply. */
  replies: ChatMessage[];
  message: ChatMessage;
  /** Only the mocks that this turn declares, without inherited mocks. */
  mocks: Dictionary;
}

/** A stage as the YAML gives it, with the layers that apply after the suite's defaults and before the stage's keys. */
interface StageDraft {
  raw: RawStage;
  name: string;
  layers: SettingsLayer[];
  turn?: ConversationTurn;
}

const parseSkip = (skip: boolean | string | undefined): string | undefined =>
  !skip || skip === 'false' ? undefined : skip === true ? '`skip` is set' : skip;

export const parseCases = (suite: RawSuite): TestCase[] => suite.cases.map((raw) => parseCase(raw, suite));

function parseCase(raw: RawCase, { defaults = {}, requires }: RawSuite): TestCase {
  const { name, flow, conversation } = raw;
  const problems = validateCaseKind(raw);
  const drafts = conversation
    ? turnDrafts(raw, conversation)
    : (flow && stageDrafts(raw, flow)) || [{ raw, name, layers: [] }];

  const stages = drafts.map(({ raw: rawStage, name: stageName, layers, turn }): Stage => {
    const { expect, problems: unknownMacros } = expandMacros(rawStage.expect ?? {}, defaults.macros ?? {});
    problems.push(...unknownMacros, ...validateExpect(expect));
    // Turns usually assert on text, so a turn without `expect.calls` is not strict by default.
    const lenient = turn && !expect.calls?.length ? [{ strict: false }] : [];
    const setup = mergeLayers([...lenient, defaults, ...layers, rawStage]);
    const at = keyPosition(rawStage, 'expect') ?? firstKeyPosition(rawStage);
    return { name: stageName, at, skip: parseSkip(rawStage.skip), setup, expect, turn };
  });

  return {
    name,
    kind: conversation ? 'conversation' : flow ? 'flow' : 'single',
    skip: parseSkip(raw.skip),
    requires: [requires, defaults.requires, raw.requires].flatMap((list) => toList(list)),
    hooks: raw.hooks ?? {},
    env: { ...defaults.env, ...raw.env },
    stages,
    problems,
  };
}

function validateCaseKind(raw: RawCase): Problem[] {
  const problem = (key: string, message: string): Problem[] => [
    { severity: 'error', at: keyPosition(raw, key), message },
  ];
  if (raw.flow && raw.conversation)
    return problem('conversation', 'A case takes `flow` or `conversation`, not both.');
  if (!(raw.flow ?? raw.conversation) || Object.keys(raw.expect ?? {}).length === 0) return [];
  return problem('expect', 'This `expect` is not checked. Move it into a stage or a turn.').map((found) => ({
    ...found,
    severity: 'warning',
  }));
}

function stageDrafts(testCase: RawCase, flow: RawStage[]): StageDraft[] {
  let carried: SettingsLayer = {};
  return flow.map((raw, index) => {
    const layers = [testCase, carried];
    carried = { execution_context: { ...carried.execution_context, ...raw.execution_context } };
    return { written: raw, name: raw.name ?? `stage-${index + 1}`, layers };
  });
}

function turnDrafts(testCase: RawCase, rawConversation: NonNullable<RawCase['conversation']>): StageDraft[] {
  const conversation = Array.isArray(rawConversation) ? { turns: rawConversation } : rawConversation;
  const { transport = 'slack', thread_id: threadId = `test-thread-${testCase.name}` } = conversation;
  const layers: SettingsLayer[] = [{ event: 'manual', routing: { max_loops: 0 } }, testCase, conversation];
  const drafts: StageDraft[] = [];
  let replies: ChatMessage[] = [];
  for (const raw of conversation.turns) {
    const message = toChatMessage(raw);
    if (message.role !== 'user') {
      replies.push(message);
      continue;
    }
    const turn = { transport, threadId, replies, message, mocks: raw.mocks ?? {} };
    drafts.push({ raw, name: raw.name ?? `turn-${drafts.length + 1}`, layers, turn });
    replies = [];
  }
  return drafts;
}

const toChatMessage = ({ role = 'user', text, user }: RawTurn): ChatMessage => ({
  role,
  text,
  ...(user !== undefined && { user }),
});
