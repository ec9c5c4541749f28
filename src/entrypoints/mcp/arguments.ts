import type { Key } from '../../config/keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { commaList } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import { schemaViolations } from '../../lib/os/json-schema.js';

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
export function toJsonSchema({ type, items, properties, ...rest }: Key): Dictionary {
  const entries = properties && Object.entries(properties).map(([name, key]) => [name, toJsonSchema(key)]);
  return {
    type: type?.[0],
    ...rest,
    items: items && toJsonSchema(items),
    properties: entries && Object.fromEntries(entries),
  };
}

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
    throw new UserError(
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
  if (type === 'array') return commaList(value);
  return choices?.find((choice) => String(choice).toLowerCase() === value.toLowerCase()) ?? value;
}
