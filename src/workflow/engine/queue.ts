/**
 * Decides which step may start next. A step is unfinished while it or any ancestor is queued or running, and may
 * start when no parent is unfinished. Dependents are notified only when that flag changes, so the work is linear.
 */
import { reachableSteps, type Config, type Step } from '../../config/config.js';
import type { EventName } from '../../lib/domain/context.js';
import { lastWhere, unique, type Dictionary } from '../../lib/util/values.js';
import type { StepTraits } from './host.js';
import { plainView, runsIn, scopeChain, type Loops, type Scope, type ScopeView } from './loops.js';

/** A request to run a step in a scope. */
export interface QueueEntry {
  scope: Scope;
  event?: EventName;
  args?: Dictionary;
  /** The steps whose hooks queued this entry. A dependency on such a step counts as met. */
  routedBy?: string[];
  /** The items inside `scope` to leave out, because they have already run or were cancelled. */
  excluded?: Set<Scope>;
}

/** One execution of a step that is about to start. */
export interface StepTask {
  entry: QueueEntry;
  view: ScopeView;
}

export const taskFor = (entry: QueueEntry): StepTask => ({ entry, view: plainView(entry.scope) });

interface QueueNode {
  step: Step;
  /** A step with `on_finish` has a second node, after its mapped steps and before its reducers. */
  phase: 'run' | 'finish';
  entries: Map<Scope, QueueEntry>;
  /** Settles when the step's latest run has recorded its results, before its hooks run. */
  recorded?: Promise<unknown>;
  /** How many runs of the step are in progress. */
  active: number;
  /** Queued, running, or below an unfinished parent. */
  isUnfinished: boolean;
  /** The number of unfinished parents, plus the calls of `block` that are in force. */
  waitingFor: number;
  parents: QueueNode[];
  children: QueueNode[];
}

export interface TakenNode {
  node: QueueNode;
  entries: QueueEntry[];
}

export class StepQueue {
  readonly #nodes = { run: new Map<Step, QueueNode>(), finish: new Map<Step, QueueNode>() };
  /** Sorted so that `pop` gives the step that was declared first. May hold nodes that are no longer ready. */
  readonly #ready: QueueNode[] = [];

  constructor({ steps }: Config, loops: Loops, traits: (step: Step) => StepTraits) {
    for (const step of steps.values()) {
      const { startsBeside = [] } = traits(step);
      for (const parent of step.parents) {
        for (const waiting of startsBeside.includes(parent) ? step.children : [step])
          link(this.node(parent), this.node(waiting));
      }
    }
    const endings = [...loops.opened]
      .filter(([step]) => step.definition.on_finish)
      .map(([step, loop]) => ({
        step,
        finish: this.node(step, 'finish'),
        mapped: [
          ...reachableSteps([step], ({ children }) => children.filter((child) => runsIn(loops, child, loop))),
        ],
      }));
    for (const { step, finish, mapped } of endings) {
      for (const member of [step, ...mapped]) link(this.node(member), finish);
      for (const member of mapped) if (member.definition.on_finish) link(this.node(member, 'finish'), finish);
    }
    for (const { step, finish, mapped } of endings) {
      // A reducer must not wait for the finish node if the finish node waits for that reducer, even indirectly.
      const before = new Set([finish]);
      for (const node of before) node.parents.forEach((parent) => before.add(parent));
      const after = (mapped.length > 0 ? mapped : [step]).flatMap((member) => member.children);
      for (const reducer of new Set(after))
        if (!before.has(this.node(reducer))) link(finish, this.node(reducer));
    }
  }

  node(step: Step, phase: QueueNode['phase'] = 'run'): QueueNode {
    let node = this.#nodes[phase].get(step);
    if (!node) {
      const links = { parents: [], children: [] };
      node = { step, phase, entries: new Map(), active: 0, isUnfinished: false, waitingFor: 0, ...links };
      this.#nodes[phase].set(step, node);
    }
    return node;
  }

  /** A step is queued at most once in a scope. A second entry is merged into the first. */
  add(node: QueueNode, entry: QueueEntry): void {
    const { event, args, routedBy = [] } = node.entries.get(entry.scope) ?? {};
    node.entries.set(entry.scope, {
      scope: entry.scope,
      event: entry.event ?? event,
      args: entry.args ?? args,
      routedBy: unique([...routedBy, ...(entry.routedBy ?? [])]),
      excluded: new Set(),
    });
    this.#update(node);
  }

  /** Removes the step's entries for `scope` and for the items inside it. */
  remove(node: QueueNode, scope: Scope): void {
    const inside = scope.loops.size > 0 ? node.entries.keys() : [scope];
    for (const other of inside) if (scopeChain(other).includes(scope)) node.entries.delete(other);
    for (const around of scopeChain(scope)) node.entries.get(around)?.excluded?.add(scope);
    this.#update(node);
  }

  clear(): void {
    for (const node of [...this.#nodes.run.values(), ...this.#nodes.finish.values()]) {
      node.entries.clear();
      this.#update(node);
    }
  }

  /** The first node that may start, with its entries. It is active until `end`. */
  take(): TakenNode | undefined {
    for (let node = this.#ready.pop(); node; node = this.#ready.pop()) {
      if (isReady(node)) return this.#start(node);
    }
    return undefined;
  }

  /** Like `take`, for every step that may start and that `matches`. */
  takeAll(matches: (step: Step) => boolean): TakenNode[] {
    const nodes = this.#ready.filter((node) => node.phase === 'run' && isReady(node) && matches(node.step));
    return nodes.reverse().map((node) => this.#start(node));
  }

  #start(node: QueueNode): TakenNode {
    const entries = [...node.entries.values()];
    node.entries.clear();
    this.#begin(node);
    return { node, entries };
  }

  end(node: QueueNode): void {
    node.active--;
    this.#update(node);
  }

  /** Counts the node as running during `work`, so that neither the node nor its dependents start. */
  async whileActive(node: QueueNode, work: () => Promise<unknown>): Promise<void> {
    this.#begin(node);
    await work().finally(() => this.end(node));
  }

  /** Like `whileActive`, until the returned function is called. The node does not count as running. */
  block(node: QueueNode): () => void {
    const change = (by: number): void => {
      node.waitingFor += by;
      this.#update(node);
    };
    change(1);
    return () => change(-1);
  }

  #begin(node: QueueNode): void {
    node.active++;
    this.#update(node);
  }

  #update(start: QueueNode): void {
    const changed = [start];
    for (const node of changed) {
      if (isReady(node)) this.#markReady(node);
      const isUnfinished = node.entries.size > 0 || node.active > 0 || node.waitingFor > 0;
      if (isUnfinished === node.isUnfinished) continue;
      node.isUnfinished = isUnfinished;
      for (const child of node.children) {
        child.waitingFor += isUnfinished ? 1 : -1;
        changed.push(child);
      }
    }
  }

  #markReady(node: QueueNode): void {
    const isLater = (index: number): boolean =>
      (this.#ready[index] as QueueNode).step.index > node.step.index;
    const place = lastWhere(-1, this.#ready.length - 1, isLater) + 1;
    if (this.#ready[place] !== node) this.#ready.splice(place, 0, node);
  }
}

function link(parent: QueueNode, child: QueueNode): void {
  parent.children.push(child);
  child.parents.push(parent);
}

const isReady = (node: QueueNode): boolean =>
  node.entries.size > 0 && node.active === 0 && node.waitingFor === 0;
