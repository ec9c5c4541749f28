import {
  ancestorsOf,
  descendantsOf,
  inDependencyOrder,
  type Config,
  type Step,
} from '../../config/config.js';
import type { EventName } from '../../lib/domain/context.js';
import { groupBy, toList } from '../../lib/util/values.js';
import { pathMatcher } from '../../lib/util/globs.js';

export interface TagFilter {
  include?: string[];
  exclude?: string[];
}

export interface Selection {
  /** A step runs if it lists any of these. */
  events: EventName[] | 'all';
  /** Step ids. None means every step. */
  requested?: string[];
  /** The tagged steps that run without a tag filter. The requested ones, unless set. */
  exempt?: string[];
  /** `off` lets every step pass. */
  tags?: TagFilter | 'off';
  changedPaths: string[];
}

export interface Plan {
  /** In the order of declaration. */
  queued: Step[];
  /** Every other step, with the reason in words. */
  left: Map<Step, string>;
  routingOnly: Set<Step>;
  /** Why the event, or the one that replaces it, rules a step out. */
  eventObjection(step: Step, event?: EventName): string | undefined;
  tagObjection(step: Step): string | undefined;
  /** Whether dependents go on as if they did not depend on this step. */
  isIgnored(step: Step, event?: EventName): boolean;
}

const isDisabled = ({ definition }: Step): boolean =>
  Array.isArray(definition.on) && definition.on.length === 0;

/** Which steps a run starts with, and why not the others. */
export function planRun({ steps }: Config, selection: Selection): Plan {
  const all = [...steps.values()];
  const callers = findCallers(steps);
  const routingOnly = new Set(all.filter((step) => isDisabled(step) || callers.has(step)));
  const named = (selection.requested ?? []).flatMap((id) => steps.get(id) ?? []);
  const requested = new Set(
    named.length > 0 ? [...named, ...ancestorsOf(...named)] : all.filter((step) => !routingOnly.has(step)),
  );
  const exempt = new Set(selection.exempt ?? selection.requested);
  const eventObjection: Plan['eventObjection'] = (step, event) =>
    objectToEvent(step, event ? [event] : selection.events) ?? objectToPaths(step, selection.changedPaths);
  const tagObjection: Plan['tagObjection'] = (step) => objectToTags(step, selection.tags, exempt);
  const isIgnored: Plan['isIgnored'] = (step, event) =>
    Boolean(tagObjection(step)) && !eventObjection(step, event);

  function objectToRequest(step: Step): string | undefined {
    if (isDisabled(step)) return 'it has `on: []`, so only routing can run it';
    const calledBy = callers.get(step) ?? [];
    const caller = requested.has(step) ? calledBy.find((other) => requested.has(other)) : calledBy[0];
    if (caller) return `it runs only when "${caller.id}" calls it`;
    return requested.has(step) ? undefined : 'it was not asked for';
  }

  const left = new Map<Step, string>();
  const isThere = (id: string): boolean => !left.has(steps.get(id) as Step);
  function objectToDependencies({ needs }: Step): string | undefined {
    const absent = needs
      .map((members) => members.filter((id) => !isIgnored(steps.get(id) as Step)))
      .find((members) => members.length > 0 && !members.some(isThere));
    return absent && `it depends on "${absent.join('|')}", which does not run`;
  }

  for (const step of inDependencyOrder(all)) {
    const reason =
      objectToRequest(step) ?? eventObjection(step) ?? tagObjection(step) ?? objectToDependencies(step);
    if (reason) left.set(step, reason);
  }
  const queued = all.filter((step) => !left.has(step));
  return { queued, left, routingOnly, eventObjection, tagObjection, isIgnored };
}

/** For each step, those that list it in a hook's `run` without depending on it. */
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

function objectToEvent(step: Step, events: Selection['events']): string | undefined {
  if (isDisabled(step)) return 'it runs on no event';
  const on = toList(step.definition.on);
  if (events === 'all' || on.length === 0 || on.some((event) => events.includes(event))) return undefined;
  return `it runs on ${on.join(', ')}, not on ${events.join(' or ')}`;
}

function objectToPaths({ definition }: Step, paths: string[]): string | undefined {
  const triggers = toList(definition.triggers);
  if (triggers.length === 0 || paths.length === 0 || paths.some(pathMatcher(triggers))) return undefined;
  return `no changed file matches ${triggers.join(', ')}`;
}

function objectToTags(
  { id, definition }: Step,
  filter: Selection['tags'],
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
