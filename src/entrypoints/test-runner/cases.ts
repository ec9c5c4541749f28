/** Turns the three ways to write a case into one: a list of stages, each of which is one run. */
import { keyPosition } from '../../config/positions.js';
import type { ChatMessage } from '../../lib/domain/context.js';
import type { Position, Problem } from '../../lib/domain/problem.js';
import { toList, type Dictionary } from '../../lib/util/values.js';
import type { Expect } from './expect-keys.js';
import { expandMacros, mistakesIn, startOf } from './expectations.js';
import { mergeLayers, type Setup } from './layers.js';
import type { Layer, WrittenCase, WrittenStage, WrittenSuite, WrittenTurn } from './suite-keys.js';

export interface TestCase {
  name: string;
  kind: 'single' | 'flow' | 'conversation';
  /** Why it is not to run. */
  skip?: string;
  requires: string[];
  hooks: NonNullable<WrittenCase['hooks']>;
  /** For its hooks. */
  env: Setup['env'];
  stages: Stage[];
  /** Mistakes that fail this case and leave the others alone. */
  problems: Problem[];
}

export interface Stage {
  name: string;
  at: Position | undefined;
  skip?: string;
  setup: Setup;
  expect: Expect;
  turn?: Turn;
}

export interface Turn {
  transport: string;
  threadId: string;
  /** The assistant turns written since the user turn before. They replace that run's own reply. */
  replies: ChatMessage[];
  message: ChatMessage;
  /** This turn's own. */
  mocks: Dictionary;
}

/** A stage as written, with the layers between the suite's defaults and its own keys. */
interface Draft {
  written: WrittenStage;
  name: string;
  layers: Layer[];
  turn?: Turn;
}

const skipReason = (skip: boolean | string | undefined): string | undefined =>
  !skip || skip === 'false' ? undefined : skip === true ? '`skip` is set' : skip;

export const casesOf = (suite: WrittenSuite): TestCase[] =>
  suite.cases.map((written) => caseOf(written, suite));

function caseOf(written: WrittenCase, { defaults = {}, requires }: WrittenSuite): TestCase {
  const { name, flow, conversation } = written;
  const problems = shapeProblems(written);
  const drafts = conversation
    ? turnDrafts(written, conversation)
    : (flow && stageDrafts(written, flow)) || [{ written, name, layers: [] }];

  const stages = drafts.map(({ written: own, name: stageName, layers, turn }): Stage => {
    const { expect, problems: unknownMacros } = expandMacros(own.expect ?? {}, defaults.macros ?? {});
    problems.push(...unknownMacros, ...mistakesIn(expect));
    // Turns are mostly about what is said. One that counts no steps is strict only when told to be.
    const lenient = turn && !expect.calls?.length ? [{ strict: false }] : [];
    const setup = mergeLayers([...lenient, defaults, ...layers, own]);
    const at = keyPosition(own, 'expect') ?? startOf(own);
    return { name: stageName, at, skip: skipReason(own.skip), setup, expect, turn };
  });

  return {
    name,
    kind: conversation ? 'conversation' : flow ? 'flow' : 'single',
    skip: skipReason(written.skip),
    requires: [requires, defaults.requires, written.requires].flatMap((list) => toList(list)),
    hooks: written.hooks ?? {},
    env: { ...defaults.env, ...written.env },
    stages,
    problems,
  };
}

function shapeProblems(written: WrittenCase): Problem[] {
  const problem = (key: string, message: string): Problem[] => [
    { severity: 'error', at: keyPosition(written, key), message },
  ];
  if (written.flow && written.conversation)
    return problem('conversation', 'A case takes `flow` or `conversation`, not both.');
  if (!(written.flow ?? written.conversation) || Object.keys(written.expect ?? {}).length === 0) return [];
  return problem('expect', 'This `expect` is not checked. Move it into a stage or a turn.').map((found) => ({
    ...found,
    severity: 'warning',
  }));
}

function stageDrafts(testCase: WrittenCase, flow: WrittenStage[]): Draft[] {
  let carried: Layer = {};
  return flow.map((written, index) => {
    const layers = [testCase, carried];
    carried = { execution_context: { ...carried.execution_context, ...written.execution_context } };
    return { written, name: written.name ?? `stage-${index + 1}`, layers };
  });
}

function turnDrafts(testCase: WrittenCase, given: NonNullable<WrittenCase['conversation']>): Draft[] {
  const conversation = Array.isArray(given) ? { turns: given } : given;
  const { transport = 'slack', thread_id: threadId = `test-thread-${testCase.name}` } = conversation;
  const layers: Layer[] = [{ event: 'manual', routing: { max_loops: 0 } }, testCase, conversation];
  const drafts: Draft[] = [];
  let replies: ChatMessage[] = [];
  for (const written of conversation.turns) {
    const message = chatMessageOf(written);
    if (message.role !== 'user') {
      replies.push(message);
      continue;
    }
    const turn = { transport, threadId, replies, message, mocks: written.mocks ?? {} };
    drafts.push({ written, name: written.name ?? `turn-${drafts.length + 1}`, layers, turn });
    replies = [];
  }
  return drafts;
}

const chatMessageOf = ({ role = 'user', text, user }: WrittenTurn): ChatMessage => ({
  role,
  text,
  ...(user !== undefined && { user }),
});
