/**
 * The queue. A node is busy while it is queued or running, or while any ancestor is, and it may start once no
 * parent is busy. Only changes of that one bit travel along edges, which keeps the work linear.
 */
import { ancestorsOf, descendantsOf, type Config, type Step } from '../config/config.js';
import type { EventName } from '../core/context.js';
import type { Dictionary } from '../core/values.js';
import { runsIn, type Loops } from './loops.js';
import type { Scope } from './scope.js';

/** One wish to run a step in a scope. */
export interface Entry {
  scope: Scope;
  event?: EventName;
  args?: Dictionary;
  /** The steps that routed here. A dependency on one of them counts as met. */
  routedBy?: string[];
}

export interface Node {
  step: Step;
  /** A forEach step has a second node, between its mapped steps and those that reduce them. */
  phase: 'run' | 'finish';
  entries: Map<Scope, Entry>;
  /** Settles when the latest start has recorded its results, before it routes. */
  recorded?: Promise<void>;
  active: number;
  busy: boolean;
  busyParents: number;
  children: Node[];
}

export class Queue {
  readonly #nodes = { run: new Map<Step, Node>(), finish: new Map<Step, Node>() };
  /** Last declared first. It may hold nodes that are no longer ready. */
  readonly #ready: Node[] = [];

  constructor({ steps }: Config, loops: Loops) {
    for (const step of steps.values()) {
      for (const parent of step.parents) this.node(parent).children.push(this.node(step));
    }
    for (const [step, loop] of loops.opened) {
      if (!step.definition.on_finish) continue;
      const finish = this.node(step, 'finish');
      const mapped = [...descendantsOf(step)].filter((other) => runsIn(loops, other, loop));
      for (const member of [step, ...mapped]) this.node(member).children.push(finish);
      for (const member of mapped)
        if (member.definition.on_finish) this.node(member, 'finish').children.push(finish);
      // A reducer that a mapped step waits for cannot in turn wait for the end of the loop.
      const before = new Set([...mapped, ...ancestorsOf(...mapped)]);
      const after = (mapped.length > 0 ? mapped : [step]).flatMap((member) => member.children);
      for (const reducer of new Set(after))
        if (!before.has(reducer)) finish.children.push(this.node(reducer));
    }
  }

  node(step: Step, phase: Node['phase'] = 'run'): Node {
    let node = this.#nodes[phase].get(step);
    if (!node) {
      node = { step, phase, entries: new Map(), active: 0, busy: false, busyParents: 0, children: [] };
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
      routedBy: [...routedBy, ...(entry.routedBy ?? [])],
    });
    this.#update(node);
  }

  remove(node: Node, isMeant: (scope: Scope) => boolean): void {
    for (const scope of node.entries.keys()) if (isMeant(scope)) node.entries.delete(scope);
    this.#update(node);
  }

  clear(): void {
    for (const node of [...this.#nodes.run.values(), ...this.#nodes.finish.values()])
      this.remove(node, () => true);
  }

  /** The first node that may start, with its entries. It is active until `end`. */
  take(): { node: Node; entries: Entry[] } | undefined {
    for (let node = this.#ready.pop(); node; node = this.#ready.pop()) {
      if (!isReady(node)) continue;
      const entries = [...node.entries.values()];
      node.entries.clear();
      this.begin(node);
      return { node, entries };
    }
    return undefined;
  }

  begin(node: Node): void {
    node.active++;
    this.#update(node);
  }

  end(node: Node): void {
    node.active--;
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

const isReady = (node: Node): boolean => node.entries.size > 0 && node.active === 0 && node.busyParents === 0;
