/** Stands in for a list of the host, which is fetched when the script first looks at it. */
export function createList(fetch: () => unknown[]): unknown[] {
  const items: unknown[] = [];
  let isLoaded = false;
  const afterLoading =
    (trap: string) =>
    (...args: unknown[]): unknown => {
      // `await` looks for `then`, which is no use of the list.
      if (!isLoaded && args[1] !== 'then') {
        isLoaded = true;
        for (const item of fetch()) items.push(item);
      }
      return Reflect.get(Reflect, trap)(...args);
    };
  return new Proxy(items, new Proxy({}, { get: (_, trap: string) => afterLoading(trap) }));
}
