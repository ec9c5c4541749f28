/** Tokens as the provider counted them. `input` includes `cached` and `cacheWrite`. */
export interface Usage {
  input: number;
  output: number;
  /** Input tokens that were read from the provider's cache. */
  cached: number;
  /** Input tokens that were written to the provider's cache. Records of version 1.0 have no such count. */
  cacheWrite?: number;
  /** The estimated cost in US dollars. Absent when a price is unknown. Read it through `costOf`. */
  cost?: number;
}

export const NO_USAGE: Usage = { input: 0, output: 0, cached: 0 };

export const totalTokens = (usage: Usage): number => usage.input + usage.output;

/** Undefined when tokens were used at an unknown price. */
export const costOf = (usage: Usage): number | undefined => (totalTokens(usage) === 0 ? 0 : usage.cost);

/** One unknown cost makes the sum unknown, because a partial sum would read as the whole. */
export function addUsage(a: Usage, b: Usage): Usage {
  if (totalTokens(a) === 0) return b;
  if (totalTokens(b) === 0) return a;
  return {
    input: a.input + b.input,
    output: a.output + b.output,
    cached: a.cached + b.cached,
    cacheWrite: (a.cacheWrite ?? 0) + (b.cacheWrite ?? 0),
    ...(a.cost !== undefined && b.cost !== undefined && { cost: a.cost + b.cost }),
  };
}

/** Equal parts that add up to `usage`. The first takes what does not divide. */
export function splitUsage(usage: Usage, count: number): Usage[] {
  if (totalTokens(usage) === 0 || count === 1) return Array.from({ length: count }, () => usage);
  return Array.from({ length: count }, (_, index) => {
    const part = (tokens = 0): number => Math.floor(tokens / count) + (index === 0 ? tokens % count : 0);
    const { input, output, cached, cacheWrite, cost } = usage;
    const tokens = {
      input: part(input),
      output: part(output),
      cached: part(cached),
      cacheWrite: part(cacheWrite),
    };
    return cost === undefined ? tokens : { ...tokens, cost: cost / count };
  });
}
