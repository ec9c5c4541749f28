/** Checks the rules about steps and sandboxes that a JSON Schema cannot express. */
import type { Position, Problem } from '../lib/domain/problem.js';
import { isDictionary, toList, valueAt } from '../lib/util/values.js';
import { schemaOf, type Step } from './config.js';
import { hasLiquid } from './lang/templates.js';
import { itemPosition, keyPosition, valuePosition } from './positions.js';
import { chooseFrom, createHintFunction, type HintFunction } from './problems.js';
import type { SandboxSettings, Settings } from './settings-keys.js';
import type { Hook } from './step-keys.js';

const TYPES_WITH_SIDE_EFFECTS = ['github', 'http', 'http_client', 'http_input', 'workflow'];
const TYPES_WITH_OUTPUT = ['ai', 'script', 'command', 'http', 'http_client', 'http_input'];

export function checkSteps(steps: Map<string, Step>, settings: Settings): Problem[] {
  const hintFor = createHintFunction([...steps.keys()]);
  const reproduce = settings.review?.reproduce;
  return [
    ...checkSandboxes(settings),
    ...checkFixedSandboxName(settings, settings),
    ...(reproduce && reproduce.sandbox !== 'none' ? checkSandboxName(reproduce, settings) : []),
    ...[...steps.values()].flatMap((step) => {
      const at = settings.steps && keyPosition(settings.steps, step.id);
      return [
        ...checkCombinations(step, at),
        ...checkFixedSandboxName(step.definition, settings),
        ...checkPromptServer(step, settings),
        ...checkRoutingTargets(step, steps, hintFor),
        ...criticalityAdvice(step, at),
      ];
    }),
  ];
}

function checkCombinations({ id, type, definition }: Step, at: Position | undefined): Problem[] {
  const problems: Problem[] = [];
  if (definition.on_finish && !definition.forEach) {
    problems.push({
      severity: 'error',
      at: keyPosition(definition, 'on_finish'),
      message: `"${id}" has \`on_finish\`, which only a forEach step can have.`,
      hint: 'Add `forEach: true`, or use `on_success`.',
    });
  }
  if (type === 'http_client' && !definition.url && !definition.base_url) {
    const hint = 'Give `url`, or `base_url` and `path`.';
    problems.push({ severity: 'error', at, message: `\`steps.${id}\` needs \`url\`.`, hint });
  }
  if (type === 'workflow' && !definition.workflow && !definition.config) {
    const hint = 'Give the id of an imported workflow, or the path of a file as `config`.';
    problems.push({ severity: 'error', at, message: `\`steps.${id}\` needs \`workflow\`.`, hint });
  }
  return problems;
}

/** Only a warning, because a config that is called as a workflow inherits its caller's servers. */
function checkPromptServer({ definition }: Step, settings: Settings): Problem[] {
  const prompt = isDictionary(definition.prompt) && definition.prompt.mcp;
  if (!isDictionary(prompt) || typeof prompt.server !== 'string') return [];
  const own = ['ai_mcp_servers', 'ai.mcpServers', 'claude_code.mcpServers'].map((key) =>
    valueAt(definition, key),
  );
  const known = [settings.ai_mcp_servers, ...own].filter(isDictionary).flatMap(Object.keys);
  if (known.includes(prompt.server) || definition.ai_mcp_servers_js || settings.id) return [];
  const message = `\`ai_mcp_servers\` has no server "${prompt.server}".`;
  const hint =
    known.length > 0 ? chooseFrom(prompt.server, known) : 'Define it there, or give the entry in place.';
  return [{ severity: 'warning', at: valuePosition(prompt, 'server'), message, hint }];
}

/** A name that holds Liquid is checked when the step starts. */
const checkFixedSandboxName = (holder: { sandbox?: string }, settings: Settings): Problem[] =>
  hasLiquid(String(holder.sandbox)) ? [] : checkSandboxName(holder, settings);

function checkSandboxName(holder: { sandbox?: string }, { sandboxes = {} }: Settings): Problem[] {
  if (!holder.sandbox || Object.hasOwn(sandboxes, holder.sandbox)) return [];
  const known = Object.keys(sandboxes);
  const hint = known.length > 0 ? chooseFrom(holder.sandbox, known) : 'Define it under `sandboxes`.';
  const at = valuePosition(holder, 'sandbox');
  return [{ severity: 'error', at, message: `No sandbox is named "${holder.sandbox}".`, hint }];
}

function checkRoutingTargets(
  { id, definition }: Step,
  steps: Map<string, Step>,
  hintFor: HintFunction,
): Problem[] {
  const hooks: (Hook | undefined)[] = [definition.on_success, definition.on_fail, definition.on_finish];
  const targets = hooks
    .filter((hook): hook is Hook => isDictionary(hook))
    .flatMap((hook) => [
      { name: hook.goto, at: valuePosition(hook, 'goto') },
      ...toList(hook.transitions).map((rule) => ({ name: rule?.to, at: valuePosition(rule, 'to') })),
      ...toList(hook.run).map((item, index) => ({
        name: typeof item === 'string' ? item : item?.step,
        at: itemPosition(hook, 'run', index),
      })),
    ]);
  return targets.flatMap(({ name, at }): Problem[] => {
    if (typeof name !== 'string' || steps.has(name)) return [];
    const message = `"${id}" routes to "${name}", but no step has that name.`;
    return [{ severity: 'warning', at, message, hint: hintFor(name) }];
  });
}

function criticalityAdvice({ id, type, definition }: Step, at: Position | undefined): Problem[] {
  const { criticality, assume, guarantee } = definition;
  const isCritical = criticality === 'external' || criticality === 'internal';
  const advice: [applies: boolean, message: string, hint: string][] = [
    [
      criticality === undefined && TYPES_WITH_SIDE_EFFECTS.includes(type),
      `"${id}" has no \`criticality\`.`,
      'Set `external` if it changes something outside the run, else `internal`, `policy` or `info`.',
    ],
    [
      isCritical && assume === undefined && definition.if === undefined,
      `"${id}" is ${criticality}, but has no precondition.`,
      'Add `assume` or `if`.',
    ],
    [
      isCritical && TYPES_WITH_OUTPUT.includes(type) && !schemaOf(definition) && guarantee === undefined,
      `"${id}" is ${criticality}, but nothing checks its output.`,
      'Add `schema` or `guarantee`.',
    ],
  ];
  return advice
    .filter(([applies]) => applies)
    .map(([, message, hint]) => ({ severity: 'warning', kind: 'advice', at, message, hint }));
}

const IMAGE_SOURCES = ['image', 'dockerfile', 'dockerfile_inline', 'compose'] as const;
const DOCKER_KEYS = [...IMAGE_SOURCES, 'service', 'resources'] as const;

/** The valid keys of a sandbox depend on its engine. */
function checkSandboxes({ sandboxes = {} }: Settings): Problem[] {
  return Object.entries(sandboxes)
    .filter(([, sandbox]) => isDictionary(sandbox))
    .flatMap(([name, sandbox]): Problem[] => [
      ...sandboxErrors(sandbox).map((mistake): Problem => ({
        severity: 'error',
        at: keyPosition(sandboxes, name),
        message: `The sandbox "${name}" ${mistake}.`,
      })),
      ...unusedKeys(sandbox).map((key): Problem => ({
        severity: 'warning',
        at: keyPosition(sandbox, key),
        message: `\`${key}\` has no effect in the sandbox "${name}", given its other keys.`,
      })),
    ]);
}

function sandboxErrors(sandbox: SandboxSettings): string[] {
  const { engine = 'docker', compose, service, network, resources } = sandbox;
  const isDocker = engine === 'docker';
  const movesPath = toList(sandbox.bind_paths).some(
    (bind) => bind?.container && bind.container !== bind.host,
  );
  const rules: [applies: unknown, mistake: string][] = [
    [
      isDocker && IMAGE_SOURCES.filter((key) => sandbox[key]).length !== 1,
      'needs exactly one of `image`, `dockerfile`, `dockerfile_inline` and `compose`',
    ],
    [isDocker && compose && !service, 'needs `service` beside `compose`'],
    [
      isDocker && compose && (network === false || resources),
      'must set its network and resources in the Compose file',
    ],
    [
      engine === 'seatbelt' && movesPath,
      'cannot show a path elsewhere with seatbelt, so leave out `container`',
    ],
  ];
  return rules.filter(([applies]) => applies).map(([, mistake]) => mistake);
}

function unusedKeys(sandbox: SandboxSettings): string[] {
  const unused = {
    docker: sandbox.compose ? [] : ['service'],
    bubblewrap: DOCKER_KEYS,
    seatbelt: [...DOCKER_KEYS, 'workdir'],
  };
  return toList<string>(unused[sandbox.engine ?? 'docker']).filter((key) => key in sandbox);
}
