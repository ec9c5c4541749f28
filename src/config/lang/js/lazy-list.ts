/** A list for the sandbox, which is copied there only if the script looks at it. */
export class LazyList {
  constructor(readonly read: () => unknown[]) {}
}
