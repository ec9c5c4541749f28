/**
 * The queue. A node is busy while it is queued or running, or while any ancestor is, and it may start once no
 * parent is busy. Only changes of that one bit travel along edges, which keeps the work linear.
 */
import { reachable, type Config, type Step } from '../../config/config.js';
import type { EventName } from '../../lib/domain/context.js';
import { unique, type Dictionary } from '../../lib/util/values.js';
import { runsIn, type Loops } from './loops.js';
import { outwards, type Scope } from './scope.js';

/** One wish to run a step in a scope. */
export interface Entry {
  scope: Scope;
  event?: EventName;
  args?: Dictionary;
  /** The steps that routed here. A dependency on one of them counts as met. */
  routedBy?: string[];
  /** The items inside `scope` for which the wish has been met or withdrawn. */
  without?: Set<Scope>;
}

export interface Node {
  step: Step;
  /** A forEach step has a second node, between its mapped steps and those that reduce them. */
  phase: 'run' | 'finish';
  entries: Map<Scope, Entry>;
  /** Settles when the latest start has recorded its results, before it routes. */
  recorded?: Promise<unknown>;
  active: number;
  busy: boolean;
  busyParents: number;
  parents: Node[];
  children: Node[];
}

export class Queue {
  readonly #nodes = { run: new Map<Step, Node>(), finish: new Map<Step, Node>() };
  /** Last declared first. It may hold nodes that are no longer ready. */
  readonly #ready: Node[] = [];

  constructor({ steps }: Config, loops: Loops) {
    for (const step of steps.values()) {
      for (const parent of step.parents) link(this.node(parent), this.node(step));
    }
    const endings = [...loops.opened]
      .filter(([step]) => step.definition.on_finish)
      .map(([step, loop]) => ({
        step,
        finish: this.node(step, 'finish'),
        mapped: [
          ...reachable([step], ({ children }) => children.filter((child) => runsIn(loops, child, loop))),
        ],
      }));
    for (const { step, finish, mapped } of endings) {
      for (const member of [step, ...mapped]) link(this.node(member), finish);
      for (const member of mapped) if (member.definition.on_finish) link(this.node(member, 'finish'), finish);
    }
    for (const { step, finish, mapped } of endings) {
      // A reducer that the end of the loop waits for, however indirectly, cannot in turn wait for it.
      const before = new Set([finish]);
      for (const node of before) node.parents.forEach((parent) => before.add(parent));
      const after = (mapped.length > 0 ? mapped : [step]).flatMap((member) => member.children);
      for (const reducer of new Set(after))
        if (!before.has(this.node(reducer))) link(finish, this.node(reducer));
    }
  }

  node(step: Step, phase: Node['phase'] = 'run'): Node {
    let node = this.#nodes[phase].get(step);
    if (!node) {
      const links = { parents: [], children: [] };
      node = { step, phase, entries: new Map(), active: 0, busy: false, busyParents: 0, ...links };
      this.#nodes[phase].set(step, node);
    }
    return node;
  }

  /** A step is queued at most once in a scope; a second wish only adds what it knows. */
  add(node: Node, entry: Entry): void {
    const { event, args, routedBy = [] } = node.entries.get(entry.scope) ?? {};
    node.entries.set(entry.scope, {
      scope: entry.scope,
      event: entry.event ?? event,
      args: entry.args ?? args,
      routedBy: unique([...routedBy, ...(entry.routedBy ?? [])]),
      without: new Set(),
    });
    this.#update(node);
  }

  /** Withdraws every wish to run the step in `scope`, or in the items inside it. */
  remove(node: Node, scope: Scope): void {
    const inside = scope.loops.size > 0 ? node.entries.keys() : [scope];
    for (const other of inside) if (outwards(other).includes(scope)) node.entries.delete(other);
    for (const around of outwards(scope)) node.entries.get(around)?.without?.add(scope);
    this.#update(node);
  }

  clear(): void {
    for (const node of [...this.#nodes.run.values(), ...this.#nodes.finish.values()]) {
      node.entries.clear();
      this.#update(node);
    }
  }

  /** The first node that may start, with its entries. It is active until `end`. */
  take(): { node: Node; entries: Entry[] } | undefined {
    for (let node = this.#ready.pop(); node; node = this.#ready.pop()) {
      if (!isReady(node)) continue;
      const entries = [...node.entries.values()];
      node.entries.clear();
      this.#begin(node);
      return { node, entries };
    }
    return undefined;
  }

  end(node: Node): void {
    node.active--;
    this.#update(node);
  }

  /** Keeps the node, and all that wait for it, from starting while `work` lasts. */
  async hold(node: Node, work: () => Promise<unknown>): Promise<void> {
    this.#begin(node);
    await work().finally(() => this.end(node));
  }

  /** Like `hold`, until the result is called, and the node does not count as running. */
  block(node: Node): () => void {
    const change = (by: number): void => {
      node.busyParents += by;
      this.#update(node);
    };
    change(1);
    return () => change(-1);
  }

  #begin(node: Node): void {
    node.active++;
    this.#update(node);
  }

  #update(start: Node): void {
    const changed = [start];
    for (const node of changed) {
      if (isReady(node)) this.#markReady(node);
      const busy = node.entries.size > 0 || node.active > 0 || node.busyParents > 0;
      if (busy === node.busy) continue;
      node.busy = busy;
      for (const child of node.children) {
        child.busyParents += busy ? 1 : -1;
        changed.push(child);
      }
    }
  }

  #markReady(node: Node): void {
    let [low, high] = [0, this.#ready.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.#ready[middle] as Node).step.index > node.step.index) low = middle + 1;
      else high = middle;
    }
    if (this.#ready[low] !== node) this.#ready.splice(low, 0, node);
  }
}

function link(parent: Node, child: Node): void {
  parent.children.push(child);
  child.parents.push(parent);
}

const isReady = (node: Node): boolean => node.entries.size > 0 && node.active === 0 && node.busyParents === 0;
