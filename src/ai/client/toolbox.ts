import { untilAborted } from '../../lib/util/deadline.js';
import { plural, truncate } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import type { Tool } from '../tools/tool.js';
import type { RequestedCall, ToolSpec } from './adapter.js';
import type { Message } from './types.js';

type ToolMessage = Extract<Message, { role: 'tool' }>;

/** About 25,000 tokens. Every later request of the conversation pays for a result again. */
const MAX_RESULT_CHARS = 100_000;

/** The tools of a conversation, under names that every provider accepts. */
export class Toolbox {
  readonly #tools = new Map<string, Tool>();

  constructor(
    tools: Tool[],
    private readonly mask: (text: string) => string,
  ) {
    for (const tool of tools) {
      const base = tool.name.replace(/[^\w-]/g, '_').replace(/^(?![a-z_])/i, '_');
      let name = base.slice(0, 64);
      for (let copy = 2; this.#tools.has(name); copy++) name = `${base.slice(0, 58)}_${copy}`;
      this.#tools.set(name, tool);
    }
  }

  get specs(): ToolSpec[] {
    return [...this.#tools].map(([name, { description, inputSchema }]) => ({
      name,
      description,
      inputSchema,
    }));
  }

  /** Never rejects: whatever goes wrong is for the model to read. */
  async run(calls: RequestedCall[], signal: AbortSignal): Promise<ToolMessage> {
    const results = calls.map(async (call) => {
      const { id, name } = call;
      try {
        const result = await untilAborted(this.#call(call, signal), signal);
        const text = typeof result === 'string' ? result : (JSON.stringify(result) ?? '');
        return { id, name, text: this.#fit(text), isError: false };
      } catch (error) {
        return { id, name, text: this.#fit(`Error: ${messageOf(error)}`), isError: true };
      }
    });
    return { role: 'tool', results: await Promise.all(results) };
  }

  async #call({ name, args, malformed }: RequestedCall, signal: AbortSignal): Promise<unknown> {
    const names = [...this.#tools.keys()];
    const tool =
      this.#tools.get(name) ??
      [...this.#tools].find(([known]) => known.toLowerCase() === name.toLowerCase())?.[1];
    if (!tool)
      throw new Error(`There is no tool named "${name}". The tools are: ${names.join(', ') || 'none'}.`);
    if (malformed) throw new Error('The arguments must be one JSON object.');
    // A tool whose schema does not compile is left to check its own arguments.
    const violations = await schemaViolations(tool.inputSchema, args).catch(() => []);
    if (violations.length > 0) throw new Error(`The arguments are wrong: ${violations.join('; ')}.`);
    signal.throwIfAborted();
    // The call stays in the conversation, where a tool must not be able to change it.
    return tool.call(structuredClone(args), signal);
  }

  /** Masks before it cuts, because half a secret would no longer be recognised. */
  #fit(result: string): string {
    const text = this.mask(result);
    if (text.length <= MAX_RESULT_CHARS) return text;
    const rest = plural(text.length - MAX_RESULT_CHARS, 'more character');
    return `${truncate(text, MAX_RESULT_CHARS)}\n[Cut here: ${rest}. Ask for a smaller part.]`;
  }
}

export const declineCalls = (calls: RequestedCall[]): ToolMessage => ({
  role: 'tool',
  results: calls.map(({ id, name }) => ({
    id,
    name,
    text: 'Error: No more tools can be used.',
    isError: true,
  })),
});
