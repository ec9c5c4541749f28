/** Plans a run: which steps start, given the event, the requested steps, the tags and the changed paths. */
import {
  ancestorsOf,
  descendantsOf,
  sortByDependencies,
  type Config,
  type Step,
} from '../../config/config.js';
import type { EventName } from '../../lib/domain/context.js';
import { pathMatcher } from '../../lib/util/globs.js';
import { groupBy, toList } from '../../lib/util/values.js';

export interface TagFilter {
  include?: string[];
  exclude?: string[];
}

export interface StepSelection {
  /** A step runs if its `on` lists any of these events. */
  events: EventName[] | 'all';
  /** Step ids. If empty or unset, every step is requested. */
  requested?: string[];
  /** The tagged steps that run even when there is no tag filter. Defaults to `requested`. */
  exempt?: string[];
  /** `off` lets every step pass. */
  tags?: TagFilter | 'off';
  changedPaths: string[];
}

export interface RunPlan {
  /** In the order of declaration. */
  queued: Step[];
  /** Every other step, with the reason in words. */
  skipReasons: Map<Step, string>;
  routingOnly: Set<Step>;
  /** Why the step's `on` or `triggers` exclude it. `event` replaces the run's event after a `goto_event`. */
  eventSkipReason(step: Step, event?: EventName): string | undefined;
  tagSkipReason(step: Step): string | undefined;
  /** Whether only its tags exclude the step. Its dependents then run as if they did not depend on it. */
  isIgnored(step: Step, event?: EventName): boolean;
}

const isDisabled = ({ definition }: Step): boolean =>
  Array.isArray(definition.on) && definition.on.length === 0;

/** Picks the steps that a run starts with, and gives the reason for leaving out each other step. */
export function planRun({ steps }: Config, selection: StepSelection): RunPlan {
  const all = [...steps.values()];
  const callers = findCallers(steps);
  const routingOnly = new Set(all.filter((step) => isDisabled(step) || callers.has(step)));
  const named = (selection.requested ?? []).flatMap((id) => steps.get(id) ?? []);
  const requested = new Set(
    named.length > 0 ? [...named, ...ancestorsOf(...named)] : all.filter((step) => !routingOnly.has(step)),
  );
  const exempt = new Set(selection.exempt ?? selection.requested);
  const eventSkipReason: RunPlan['eventSkipReason'] = (step, event) =>
    checkEvent(step, event ? [event] : selection.events) ?? checkPaths(step, selection.changedPaths);
  const tagSkipReason: RunPlan['tagSkipReason'] = (step) => checkTags(step, selection.tags, exempt);
  const isIgnored: RunPlan['isIgnored'] = (step, event) =>
    Boolean(tagSkipReason(step)) && !eventSkipReason(step, event);

  function checkRequested(step: Step): string | undefined {
    if (isDisabled(step)) return 'it has `on: []`, so only routing can run it';
    const calledBy = callers.get(step) ?? [];
    const caller = requested.has(step) ? calledBy.find((other) => requested.has(other)) : calledBy[0];
    if (caller) return `it runs only when "${caller.id}" calls it`;
    return requested.has(step) ? undefined : 'it was not asked for';
  }

  const skipReasons = new Map<Step, string>();
  const isPlanned = (id: string): boolean => !skipReasons.has(steps.get(id) as Step);
  function checkPlannedDependencies({ needs }: Step): string | undefined {
    const absent = needs
      .map((members) => members.filter((id) => !isIgnored(steps.get(id) as Step)))
      .find((members) => members.length > 0 && !members.some(isPlanned));
    return absent && `it depends on "${absent.join('|')}", which does not run`;
  }

  for (const step of sortByDependencies(all)) {
    const reason =
      checkRequested(step) ?? eventSkipReason(step) ?? tagSkipReason(step) ?? checkPlannedDependencies(step);
    if (reason) skipReasons.set(step, reason);
  }
  const queued = all.filter((step) => !skipReasons.has(step));
  return { queued, skipReasons, routingOnly, eventSkipReason, tagSkipReason, isIgnored };
}

/** For each step, the steps that name it in a hook's `run` and do not depend on it. */
function findCallers(steps: Map<string, Step>): Map<Step, Step[]> {
  const calls = [...steps.values()].flatMap((caller) => {
    const { on_success, on_fail, on_finish } = caller.definition;
    return [on_success, on_fail, on_finish]
      .flatMap((hook) => toList(hook?.run))
      .flatMap((item) => steps.get(typeof item === 'string' ? item : (item.step ?? '')) ?? [])
      .filter((target) => target !== caller && !caller.parents.includes(target))
      .map((target) => ({ caller, target }));
  });
  const callers = new Map<Step, Step[]>();
  for (const [target, own] of groupBy(calls, (call) => call.target)) {
    const dependents = descendantsOf(target);
    const others = own.map(({ caller }) => caller).filter((caller) => !dependents.has(caller));
    if (others.length > 0) callers.set(target, others);
  }
  return callers;
}

function checkEvent(step: Step, events: StepSelection['events']): string | undefined {
  if (isDisabled(step)) return 'it runs on no event';
  const on = toList(step.definition.on);
  if (events === 'all' || on.length === 0 || on.some((event) => events.includes(event))) return undefined;
  return `it runs on ${on.join(', ')}, not on ${events.join(' or ')}`;
}

function checkPaths({ definition }: Step, paths: string[]): string | undefined {
  const triggers = toList(definition.triggers);
  if (triggers.length === 0 || paths.length === 0 || paths.some(pathMatcher(triggers))) return undefined;
  return `no changed file matches ${triggers.join(', ')}`;
}

function checkTags(
  { id, definition }: Step,
  filter: StepSelection['tags'],
  exempt: Set<string>,
): string | undefined {
  const { tags = [] } = definition;
  if (tags.length === 0 || filter === 'off') return undefined;
  const { include = [], exclude = [] } = filter ?? {};
  if (include.length === 0 && exclude.length === 0) {
    return exempt.has(id) ? undefined : `it is tagged ${tags.join(', ')}, and no tag was asked for`;
  }
  const excluded = tags.find((tag) => exclude.includes(tag));
  if (excluded) return `its tag ${excluded} is excluded`;
  const isIncluded = include.length === 0 || tags.some((tag) => include.includes(tag));
  return isIncluded ? undefined : `it has none of the tags ${include.join(', ')}`;
}
