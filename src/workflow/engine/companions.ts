/** Lets steps that start together do one piece of work together, as lenses share one reading. */

export interface Companions {
  /**
   * Resolves when each step of the group has called this or has ended, to the values of those that called it, in
   * the order of the config. A step that comes later than that gets only its own value.
   */
  meet<T>(value: T): Promise<T[]>;
}

export interface GroupMember extends Companions {
  /** Says that the step has ended, so that the others do not wait for it. */
  leave(): void;
}

export function createGroup(size: number): GroupMember[] {
  const arrivals: ((value: unknown[]) => void)[] = [];
  const everyone = Promise.all(
    Array.from({ length: size }, () => new Promise<unknown[]>((resolve) => arrivals.push(resolve))),
  ).then((values) => values.flat());
  return arrivals.map((arrive) => {
    let hasArrived = false;
    return {
      async meet<T>(value: T) {
        if (hasArrived) return [value];
        hasArrived = true;
        arrive([value]);
        return (await everyone) as T[];
      },
      leave() {
        hasArrived = true;
        arrive([]);
      },
    };
  });
}
