/** Tokens as the provider counted them. `input` includes `cached`. */
export interface Usage {
  input: number;
  output: number;
  cached: number;
}

export const NO_USAGE: Usage = { input: 0, output: 0, cached: 0 };

export const addUsage = (a: Usage, b: Usage): Usage => ({
  input: a.input + b.input,
  output: a.output + b.output,
  cached: a.cached + b.cached,
});

export const totalTokens = (usage: Usage): number => usage.input + usage.output;
