/** What every MCP tool needs: its definition, argument parsing, and the size limit of a reply. */
import type { Key } from '../../config/keys.js';
import { chooseFrom } from '../../config/problems.js';
import type { RunEvent } from '../../lib/domain/result.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import { splitCommaList } from '../../lib/util/text.js';
import { lastWhere, type Dictionary } from '../../lib/util/values.js';
import { ArgumentsError } from '../../workflow/steps/tools/context.js';

export interface McpCall {
  signal: AbortSignal;
  /** The paths of the client's roots. */
  roots(): Promise<string[]>;
  onEvent?(event: RunEvent): void;
}

export interface McpReply {
  text: string;
  isError?: boolean;
  /** Tells a number or a boolean from a text that looks like one. */
  isJson?: boolean;
}

export interface McpServerTool<Arguments = Dictionary> {
  name: string;
  description: string;
  input: Key;
  isReadOnly?: boolean;
  /** On failure, rejects with a message that tells the client how to correct the call. */
  call(args: Arguments, call: McpCall): Promise<McpReply>;
}

/** A tool of the config. It has a JSON Schema of its own, and checks its arguments itself. */
export interface ExposedTool extends Omit<McpServerTool, 'input'> {
  inputSchema: Dictionary;
  /** The config's entry, such as `tools.lint`. */
  origin: string;
}

export type OfferedTool = McpServerTool | ExposedTool;

export const inputSchemaOf = (tool: OfferedTool): Dictionary & { type: 'object' } => ({
  ...('input' in tool ? toJsonSchema(tool.input) : tool.inputSchema),
  type: 'object',
});

export const TOOL_NAME_RULE = 'up to 128 letters, digits, dots, dashes and underscores';
export const isToolName = (name: string): boolean => /^[\w.-]{1,128}$/.test(name);

export const unknownNameMessage = (what: string, name: string, known: { name: string }[]): string =>
  `No ${what} is named "${name}". ${chooseFrom(
    name,
    known.map((other) => other.name),
  )}`;

export const defineTool = <Arguments>(
  tool: McpServerTool<Arguments> & { input: Key<Arguments> },
): McpServerTool => ({
  ...tool,
  call: async (args, call) => tool.call(await parseArguments(tool.input, args), call),
});

export const jsonReply = (value: object, isError?: boolean): McpReply => ({
  text: JSON.stringify(value),
  isError,
});

/** Models often guess argument names, so these common guesses are accepted too. */
const ALIASES: Record<string, string[]> = {
  base_branch: ['base', 'base_ref'],
  body: ['description', 'comment', 'text'],
  change_type: ['type'],
  changes_summary: ['summary', 'description'],
  checks: ['check', 'steps'],
  job_id: ['id'],
  path: ['file', 'file_path', 'filename'],
  paths: ['file', 'files'],
  pr_url: ['url'],
  pull_number: ['pr_number', 'number', 'pr', 'pull_request'],
  repo: ['repository', 'repo_name'],
  working_directory: ['directory', 'cwd'],
};

/** Converts to JSON Schema with a single `type`. Several model providers reject a `type` that is a list. */
function toJsonSchema({ type, items, properties, ...rest }: Key): Dictionary {
  const entries = properties && Object.entries(properties).map(([name, key]) => [name, toJsonSchema(key)]);
  return {
    type: type?.[0],
    ...rest,
    items: items && toJsonSchema(items),
    properties: entries && Object.fromEntries(entries),
  };
}

/** Resolves aliases and converts values of an obviously wrong type, then validates against the schema. */
export async function parseArguments<T>(input: Key<T>, raw: Dictionary): Promise<T> {
  const values = new Map(Object.entries(raw).map(([name, value]) => [snakeCase(name), value]));
  const args = Object.fromEntries(
    Object.entries(input.properties ?? {}).flatMap(([name, key]) => {
      const value = [name, ...(ALIASES[name] ?? [])].map((known) => values.get(known)).find((v) => v != null);
      return value === undefined ? [] : [[name, coerce(value, key)]];
    }),
  );
  const violations = await schemaViolations(toJsonSchema(input), args);
  if (violations.length > 0)
    throw new ArgumentsError(
      `Invalid arguments: ${violations.map((text) => text.replace(/^\//, '')).join('; ')}.`,
    );
  return args as T;
}

const snakeCase = (name: string): string => name.replace(/(?<=[a-z])(?=[A-Z])|-/g, '_').toLowerCase();

function coerce(value: unknown, { type: [type] = [], enum: choices }: Key): unknown {
  if (typeof value === 'number' && type === 'string') return String(value);
  if (typeof value !== 'string') return value;
  if (type === 'integer' && /^#?\d+$/.test(value)) return Number(value.replace('#', ''));
  if (type === 'boolean' && /^(true|false)$/.test(value)) return value === 'true';
  if (type === 'array') return splitCommaList(value);
  return choices?.find((choice) => String(choice).toLowerCase() === value.toLowerCase()) ?? value;
}

/**
 * Clients reject a reply of more than 25,000 tokens. A token is at least one byte, so a byte limit is safe for
 * any text and tokenizer. An estimate of tokens would be wrong for Base64 and minified code.
 */
export const MAX_REPLY_BYTES = 24_000;

export const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** The longest prefix of `text` that takes at most `bytes` as JSON. A surrogate pair is never split. */
export function prefixWithinBytes(text: string, bytes: number): string {
  const prefix = (length: number): string => text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
  return prefix(lastWhere(0, Math.min(text.length, bytes), (length) => jsonBytes(prefix(length)) <= bytes));
}

export const truncateToBytes = (text: string, bytes: number): string =>
  jsonBytes(text) <= bytes ? text : `${prefixWithinBytes(text, bytes - jsonBytes('…'))}…`;

/** The leading items that together take at most `bytes` as a JSON list. */
export function takeWithinBytes<T>(items: T[], bytes: number): T[] {
  let used = 1;
  const overflow = items.findIndex((item) => (used += jsonBytes(item) + 1) > bytes);
  return overflow === -1 ? items : items.slice(0, overflow);
}
