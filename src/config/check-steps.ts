/** The rules about steps that a schema cannot state. */
import type { Position, Problem } from '../lib/domain/problem.js';
import { isDictionary, toList } from '../lib/util/values.js';
import { checkSandboxes } from './check-sandboxes.js';
import { schemaOf, type Step } from './config.js';
import { chooseFrom, hinterFor, type Hinter } from './hints.js';
import { itemPosition, keyPosition, valuePosition } from './positions.js';
import type { Settings } from './settings-keys.js';
import type { Hook } from './step-keys.js';

const WITH_EFFECTS = ['github', 'http', 'http_client', 'http_input', 'workflow'];
const WITH_OUTPUT = ['ai', 'script', 'command', 'http', 'http_client', 'http_input'];

export function checkSteps(steps: Map<string, Step>, settings: Settings): Problem[] {
  const hintFor = hinterFor([...steps.keys()]);
  return [
    ...checkSandboxes(settings),
    ...checkSandbox(settings, settings),
    ...[...steps.values()].flatMap((step) => {
      const at = settings.steps && keyPosition(settings.steps, step.id);
      return [
        ...checkCombinations(step, at),
        ...checkSandbox(step.definition, settings),
        ...checkTargets(step, steps, hintFor),
        ...advise(step, at),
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

function checkSandbox(holder: { sandbox?: string }, { sandboxes = {} }: Settings): Problem[] {
  if (!holder.sandbox || Object.hasOwn(sandboxes, holder.sandbox)) return [];
  const known = Object.keys(sandboxes);
  const hint = known.length > 0 ? chooseFrom(holder.sandbox, known) : 'Define it under `sandboxes`.';
  const at = valuePosition(holder, 'sandbox');
  return [{ severity: 'error', at, message: `No sandbox is named "${holder.sandbox}".`, hint }];
}

function checkTargets({ id, definition }: Step, steps: Map<string, Step>, hintFor: Hinter): Problem[] {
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

function advise({ id, type, definition }: Step, at: Position | undefined): Problem[] {
  const { criticality, assume, guarantee } = definition;
  const isCritical = criticality === 'external' || criticality === 'internal';
  const advice: [applies: boolean, message: string, hint: string][] = [
    [
      criticality === undefined && WITH_EFFECTS.includes(type),
      `"${id}" has no \`criticality\`.`,
      'Set `external` if it changes something outside the run, else `internal`, `policy` or `info`.',
    ],
    [
      isCritical && assume === undefined && definition.if === undefined,
      `"${id}" is ${criticality}, but has no precondition.`,
      'Add `assume` or `if`.',
    ],
    [
      isCritical && WITH_OUTPUT.includes(type) && !schemaOf(definition) && guarantee === undefined,
      `"${id}" is ${criticality}, but nothing checks its output.`,
      'Add `schema` or `guarantee`.',
    ],
  ];
  return advice
    .filter(([applies]) => applies)
    .map(([, message, hint]) => ({ severity: 'warning', kind: 'advice', at, message, hint }));
}
