/** Expands environment variables in config strings. */
import { isDictionary, mapStrings, type Env } from '../../lib/util/values.js';

const VARIABLE = String.raw`env\.[A-Za-z_]\w*`;
const CHOICE = String.raw`${VARIABLE}|'(?:[^']|'')*'|"[^"]*"|-?\d+(?:\.\d+)?`;
const ACTIONS_STYLE = String.raw`\$\{\{\s*(${VARIABLE}(?:\s*\|\|\s*(?:${CHOICE}))*)\s*\}\}`;
const SHELL_STYLE = String.raw`\$\{([A-Z0-9_]+)\}|\$([A-Z0-9_]+)\b`;

/** Expands `${{ env.NAME }}` and `${{ env.A || env.B || 'default' }}`. An unset name is empty. */
export const expandActionsStyle = (text: string, env: Env): string =>
  text.replace(new RegExp(ACTIONS_STYLE, 'g'), (_, choices: string) => firstNonEmpty(choices, env));

/**
 * Like `expandActionsStyle`, but also expands `${NAME}` (empty when unset) and `$NAME` (unchanged when unset).
 * There is only one pass, so a `$` in an expanded password is never read as a variable.
 */
export const expandVariables = (text: string, env: Env): string =>
  text.replace(
    new RegExp(`${ACTIONS_STYLE}|${SHELL_STYLE}`, 'g'),
    (written: string, choices?: string, braced?: string, bare?: string) => {
      if (choices) return firstNonEmpty(choices, env);
      if (braced) return lookUp(env, braced) ?? '';
      return lookUp(env, bare ?? '') ?? written;
    },
  );

/** `env` plus the expanded variables of a config's `env:`, which win. */
export const withConfigEnv = (env: Env, declared: Env | undefined): Env => ({
  ...env,
  ...mapStrings(declared, (text) => expandVariables(text, env)),
});

function firstNonEmpty(choices: string, env: Env): string {
  const values = [...choices.matchAll(new RegExp(CHOICE, 'g'))].map(([choice]) => {
    if (choice.startsWith('env.')) return lookUp(env, choice.slice('env.'.length));
    if (choice.startsWith("'")) return choice.slice(1, -1).replaceAll("''", "'");
    return choice.startsWith('"') ? choice.slice(1, -1) : choice;
  });
  return values.find(Boolean) ?? '';
}

const lookUp = (env: Env, name: string): string | undefined =>
  Object.hasOwn(env, name) ? env[name] : undefined;

/**
 * A workflow's input may describe MCP servers, for `ai_mcp_servers_js` to return. What a script returns is never
 * expanded, as it may be a stranger's text. So `env` and `headers` are expanded here, where the config wrote them.
 * `key` is the key that holds `value`. `other` gets every other string.
 */
export function expandServerSettings(
  key: string,
  value: unknown,
  expand: (text: string) => string,
  other = (text: string): string => text,
): unknown {
  if (Array.isArray(value)) return value.map((item) => expandServerSettings('', item, expand, other));
  if (!isDictionary(value)) return typeof value === 'string' ? other(value) : value;
  if (key === 'env' || key === 'headers') return mapStrings(value, expand);
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [name, expandServerSettings(name, member, expand, other)]),
  );
}
