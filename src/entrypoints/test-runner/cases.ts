/** Parses test cases. A single run, a `flow` and a `conversation` all become a list of stages. Each stage is one run. */
import { itemPosition, keyPosition } from '../../config/positions.js';
import { chooseFrom } from '../../config/problems.js';
import type { ChatMessage } from '../../lib/domain/context.js';
import type { Position, Problem } from '../../lib/domain/problem.js';
import { splitCommaList } from '../../lib/util/text.js';
import { isDictionary, messageOf, toList, unique, type Dictionary } from '../../lib/util/values.js';
import type {
  CallAssertion,
  Expect,
  RawCase,
  RawStage,
  RawSuite,
  RawTurn,
  SettingsLayer,
  ValueMatchers,
} from './suite-keys.js';

export interface TestCase {
  name: string;
  kind: 'single' | 'flow' | 'conversation';
  /** The reason for skipping the case. */
  skip?: string;
  requires: string[];
  hooks: NonNullable<RawCase['hooks']>;
  /** The environment variables for the case's hooks. */
  env: StageSettings['env'];
  stages: TestStage[];
  /** Errors here fail only this case, not the suite. */
  problems: Problem[];
}

export interface TestStage {
  name: string;
  at: Position | undefined;
  skip?: string;
  setup: StageSettings;
  expect: ExpandedExpect;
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

function parseCase(raw: RawCase, { defaults = {}, requires, fixtures = [] }: RawSuite): TestCase {
  const { name, flow, conversation } = raw;
  const problems = validateCaseKind(raw);
  const drafts = conversation
    ? turnDrafts(raw, conversation)
    : (flow && stageDrafts(raw, flow)) || [{ raw, name, layers: [] }];

  const stages = drafts.map(({ raw: rawStage, name: stageName, layers, turn }): TestStage => {
    const { expect, problems: unknownMacros } = expandMacros(rawStage.expect ?? {}, defaults.macros ?? {});
    problems.push(...unknownMacros, ...validateExpect(expect));
    // Turns usually assert on text, so a turn without `expect.calls` is not strict by default.
    const lenient = turn && expect.calls.length === 0 ? [{ strict: false }] : [];
    const setup = mergeLayers([...lenient, defaults, ...layers, rawStage]);
    setup.fixture &&= resolveFixture(setup.fixture, fixtures);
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

type FixtureChoice = NonNullable<SettingsLayer['fixture']>;

/** Replaces one of the suite's own fixtures by the built-in one that it extends, with the overrides of both. */
function resolveFixture(choice: FixtureChoice, own: NonNullable<RawSuite['fixtures']>): FixtureChoice {
  const { builtin: name, overrides = {} } = typeof choice === 'string' ? { builtin: choice } : choice;
  const index = name === undefined ? -1 : own.findLastIndex((fixture) => fixture.name === name);
  const fixture = own[index];
  if (!fixture) return choice;
  // Overrides apply in order, so the later ones win.
  const inherited = Object.entries(byPath(fixture.overrides)).filter(
    ([path]) => !(path in byPath(overrides)),
  );
  const merged = { ...Object.fromEntries(inherited), ...byPath(overrides) };
  return resolveFixture({ builtin: fixture.extends, overrides: merged }, own.slice(0, index));
}

/** Spells `pr: {title}` as `pr.title`, so that two fixtures can each set members of `pr`. */
const byPath = (overrides: Dictionary = {}): Dictionary =>
  Object.fromEntries(
    Object.entries(overrides).flatMap(([root, value]) =>
      isDictionary(value) && ['pr', 'webhook', 'webhook.payload'].includes(root)
        ? Object.entries(
            byPath(
              Object.fromEntries(Object.entries(value).map(([key, member]) => [`${root}.${key}`, member])),
            ),
          )
        : [[root, value]],
    ),
  );

function validateCaseKind(raw: RawCase): Problem[] {
  if (raw.flow && raw.conversation)
    return [errorAt(keyPosition(raw, 'conversation'), 'A case takes `flow` or `conversation`, not both.')];
  if (!(raw.flow ?? raw.conversation) || Object.keys(raw.expect ?? {}).length === 0) return [];
  const message = 'This `expect` is not checked. Move it into a stage or a turn.';
  return [{ severity: 'warning', at: keyPosition(raw, 'expect'), message }];
}

function stageDrafts(testCase: RawCase, flow: RawStage[]): StageDraft[] {
  let carried: SettingsLayer = {};
  return flow.map((raw, index) => {
    const layers = [testCase, carried];
    carried = { execution_context: { ...carried.execution_context, ...raw.execution_context } };
    return { raw, name: raw.name ?? `stage-${index + 1}`, layers };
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

/** The settings of one stage, after merging the suite's defaults, the case and the stage. */
export type StageSettings = Omit<SettingsLayer, 'tags' | 'exclude_tags'> & {
  tags: string[];
  exclude_tags: string[];
};

const MERGED_BY_KEY = [
  'env',
  'mocks',
  'workflow_input',
  'routing',
  'execution_context',
  'slack_message',
  'llm_judge',
] as const;

/** Later layers win. Tag lists are combined, `MERGED_BY_KEY` mappings merge by key, and other values are replaced. */
function mergeLayers(layers: SettingsLayer[]): StageSettings {
  const unionOf = (key: 'tags' | 'exclude_tags'): string[] =>
    unique(layers.flatMap((layer) => toList(layer[key]).flatMap(splitCommaList)));
  const mappings = MERGED_BY_KEY.filter((key) => layers.some((layer) => layer[key])).map((key) => [
    key,
    Object.assign({}, ...layers.map((layer) => layer[key])),
  ]);
  return {
    ...Object.assign({}, ...layers, Object.fromEntries(mappings)),
    tags: unionOf('tags'),
    exclude_tags: unionOf('exclude_tags'),
  };
}

const MAX_MACRO_DEPTH = 100;
const COUNT_KEYS = ['exactly', 'at_least', 'at_most'] as const;
const LIST_KEYS = ['calls', 'no_calls', 'prompts', 'outputs', 'workflow_output', 'llm_judge'] as const;

/** With its macros added, an `expect` block has every list. */
export type ExpandedExpect = Expect & Required<Pick<Expect, (typeof LIST_KEYS)[number]>>;

export const firstKeyPosition = (mapping: object): Position | undefined =>
  keyPosition(mapping, Object.keys(mapping)[0] ?? '');

const errorAt = (at: Position | undefined, message: string, hint?: string): Problem => ({
  severity: 'error',
  at,
  message,
  hint,
});

/**
 * Adds the macros that `use` names. Lists are concatenated; for other keys the block wins. Each macro is added
 * once, so cycles are harmless.
 */
function expandMacros(
  root: Expect,
  macros: Record<string, Expect>,
): { expect: ExpandedExpect; problems: Problem[] } {
  const problems: Problem[] = [];
  const used = new Set<string>();
  const blocks: Expect[] = [];
  function add(block: Expect, depth: number): void {
    toList(block.use).forEach((name, index) => {
      if (used.has(name)) return;
      used.add(name);
      const at = itemPosition(block, 'use', index);
      if (!Object.hasOwn(macros, name)) {
        const known = Object.keys(macros);
        const hint = known.length > 0 ? chooseFrom(name, known) : 'Define it under `tests.defaults.macros`.';
        problems.push(errorAt(at, `No macro is named "${name}".`, hint));
      } else if (depth === MAX_MACRO_DEPTH) {
        const message = `Macros use each other more than ${MAX_MACRO_DEPTH} levels deep.`;
        problems.push(errorAt(at, message, 'List them side by side in one `use`.'));
      } else add(macros[name] ?? {}, depth + 1);
    });
    blocks.push(block);
  }
  add(root, 0);
  const lists = LIST_KEYS.map((key) => [key, blocks.flatMap((block): unknown[] => block[key] ?? [])]);
  return { expect: Object.assign({}, ...blocks, Object.fromEntries(lists)), problems };
}

function validateExpect(expect: ExpandedExpect): Problem[] {
  const { calls, no_calls, prompts, outputs, workflow_output, llm_judge } = expect;
  return [
    ...[...calls, ...no_calls].flatMap(validateCall),
    ...[...prompts, ...outputs, ...workflow_output]
      .flatMap((test) => [test, test.where ?? {}])
      .flatMap(validatePatterns),
    ...llm_judge
      .filter((test) => test.step === undefined && !test.workflow_output)
      .map((test) =>
        errorAt(firstKeyPosition(test), 'The judge needs a `step`, or `workflow_output: true`.'),
      ),
  ];
}

function validateCall(test: CallAssertion): Problem[] {
  if (test.step === undefined && !test.provider)
    return [errorAt(firstKeyPosition(test), 'A call needs a `step` or a `provider`.')];
  const [, second] = COUNT_KEYS.filter((key) => test[key] !== undefined);
  const message = 'A call takes only one of `exactly`, `at_least` and `at_most`.';
  return second ? [errorAt(keyPosition(test, second), message, 'For a range, write two entries.')] : [];
}

const validatePatterns = (tests: ValueMatchers): Problem[] =>
  toList(tests.matches).flatMap((source, index) => {
    try {
      toRegExp(source);
      return [];
    } catch (error) {
      return [errorAt(itemPosition(tests, 'matches', index), `${messageOf(error)}.`)];
    }
  });

/** JavaScript has no inline flags such as `(?is)`, so leading ones become real flags. */
export function toRegExp(source: string): RegExp {
  const [prefix = ''] = /^(\(\?[gimsuy]+\))+/.exec(source) ?? [];
  return new RegExp(source.slice(prefix.length), [...new Set(prefix.match(/[imsu]/g))].join(''));
}

export interface SelectedCase {
  testCase: TestCase;
  /** The stages that `--only` selects. */
  stages: TestStage[];
}

const includesIgnoringCase = (name: string, part: string): boolean =>
  name.toLowerCase().includes(part.toLowerCase());

/** `only` is a substring of a case's name. After a `#` comes a substring of a stage's name, or the stage's number. */
export function selectCases(cases: TestCase[], only = ''): SelectedCase[] {
  const [, caseName = only, stageName = ''] = /^(.*)#(.*)$/s.exec(only) ?? [];
  const isWanted = (stage: TestStage, index: number): boolean =>
    /^\d+$/.test(stageName) ? index + 1 === Number(stageName) : includesIgnoringCase(stage.name, stageName);
  return cases.flatMap((testCase) => {
    if (includesIgnoringCase(testCase.name, only)) return [{ testCase, stages: testCase.stages }];
    const stages = includesIgnoringCase(testCase.name, caseName) ? testCase.stages.filter(isWanted) : [];
    return stages.length > 0 ? [{ testCase, stages }] : [];
  });
}
