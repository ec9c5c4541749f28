/** Checks the rules about schedules that a JSON Schema cannot express. */
import { UserError, type Position, type Problem } from '../lib/domain/problem.js';
import { truncate } from '../lib/util/text.js';
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import type { Step } from './config.js';
import { keyPosition, valuePosition } from './positions.js';
import type { Delivery } from './service-keys.js';
import type { Settings } from './settings-keys.js';

const TARGET_FORMATS: Record<string, { form: string; fits: (target: string) => boolean }> = {
  slack: { form: 'a channel, such as C0123ABCD', fits: (target) => /^[#@]?[^\s#@]+$/.test(target) },
  telegram: {
    form: 'the id of a chat, or the @name of a channel',
    fits: (target) => /^(-?\d+|@\w+)$/.test(target),
  },
  github: {
    form: 'owner/name, or owner/name#12 for an issue or a pull request',
    fits: (target) => /^\w[\w-]*\/(?!\.\.?(#|$))[\w.-]+(#[1-9]\d*)?$/.test(target),
  },
  webhook: {
    form: 'an http or https URL',
    fits: (target) => /^https?:\/\/\S+$/i.test(target) && URL.canParse(target),
  },
};

/** What is wrong with the `output` of a schedule, or undefined if it is valid. */
export function deliveryProblem({ type, target }: Delivery): string | undefined {
  if (type === undefined)
    return target
      ? `The output has a target but no type. Give ${Object.keys(TARGET_FORMATS).join(', ')} or none.`
      : undefined;
  const rule = Object.hasOwn(TARGET_FORMATS, type) ? TARGET_FORMATS[type] : undefined;
  if (!rule || (target && rule.fits(target))) return undefined;
  return target
    ? `"${truncate(target, 80)}" is no target for a ${type} output. Give ${rule.form}.`
    : `A ${type} output needs a target. Give ${rule.form}.`;
}

/** Skips values of the wrong type, because the key check has already reported them. */
export async function checkSchedules(steps: Map<string, Step>, { scheduler }: Settings): Promise<Problem[]> {
  const jobs = mappingsIn(scheduler?.cron);
  const triggers = mappingsIn(scheduler?.on_message);
  const timed = [...jobs, ...[...steps.values()].map((step) => step.definition)];
  const crons = timed.flatMap((holder) => textAt(holder, 'schedule'));
  const zones = [...textAt(scheduler, 'default_timezone'), ...jobs.flatMap((job) => textAt(job, 'timezone'))];
  const outputs = [...jobs, ...triggers.filter((trigger) => !repliesInSameChannel(trigger))].flatMap(
    checkOutput,
  );
  if (crons.length + zones.length === 0) return outputs;

  const { checkTimezone, firstRun } = await import('./cron.js');
  return [
    ...outputs,
    ...zones.flatMap(({ text, at }) => catchAsProblem(at, () => checkTimezone(text))),
    ...crons.flatMap(({ text, at }) => catchAsProblem(at, () => firstRun(text, 'UTC', new Date()))),
  ];
}

const mappingsIn = (map: unknown): Dictionary[] =>
  isDictionary(map) ? Object.values(map).filter(isDictionary) : [];

function textAt(holder: unknown, key: string): { text: string; at: Position | undefined }[] {
  if (!isDictionary(holder) || typeof holder[key] !== 'string') return [];
  return [{ text: holder[key], at: valuePosition(holder, key) }];
}

/** A trigger's Slack output needs no target: it defaults to the channel of the triggering message. */
const repliesInSameChannel = ({ output }: Dictionary): boolean =>
  isDictionary(output) && output.type === 'slack' && !output.target;

function checkOutput(job: Dictionary): Problem[] {
  const { output } = job;
  if (!isDictionary(output)) return [];
  const { target = '' } = output;
  // An environment variable in the target has no value until the job runs.
  if (typeof target !== 'string' || (output.type && /\$[{A-Z_]/.test(target))) return [];
  const message = deliveryProblem(output);
  const at = valuePosition(output, 'target') ?? keyPosition(job, 'output');
  return message ? [{ severity: 'error', at, message }] : [];
}

function catchAsProblem(at: Position | undefined, check: () => unknown): Problem[] {
  try {
    check();
    return [];
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return [{ severity: 'error', at, message: error.message }];
  }
}
