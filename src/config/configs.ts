import type { Config } from './config.js';
import { loadConfig, type ConfigSource, type LoadedConfig } from './load.js';
import type { SourceOptions } from './sources.js';
import type { Log } from '../lib/util/log.js';
import { formatProblem } from '../lib/domain/problem.js';
import { commaList } from '../lib/util/text.js';
import type { Env } from '../lib/util/values.js';
import { warmSandbox } from './lang/javascript.js';
import { loadGrammar } from './compiled-schema.js';

export const readConfig = (source: ConfigSource, options: SourceOptions): Promise<LoadedConfig> =>
  loadConfig(source, { ...options, grammar: loadGrammar() });

const MAY_HAVE_JAVASCRIPT = /type\W+script|_js\W?:|if\W?:|assume\W?:|guarantee\W?:/;

/** The sandbox takes about as long to start as a config takes to load, so the two go side by side. */
const onText = (text: string): Promise<void> | undefined =>
  MAY_HAVE_JAVASCRIPT.test(text) ? warmSandbox() : undefined;

/** Loads configs for running: each file once, with its warnings in the log. Advice is left to `visor validate`. */
export function configLoader(options: SourceOptions, log: Log): (source: ConfigSource) => Promise<Config> {
  const files = new Map<string, Promise<Config>>();
  const logged = new Set<string>();
  async function load(source: ConfigSource): Promise<Config> {
    const { config, warnings } = await readConfig(source, { ...options, onText });
    for (const text of warnings.filter(({ kind }) => kind !== 'advice').map(formatProblem)) {
      if (!logged.has(text)) log.warn(text.replace(/(^|: )warning: /, '$1'));
      logged.add(text);
    }
    return config;
  }
  return (source) => {
    if (typeof source !== 'string') return load(source);
    const config = files.get(source) ?? load(source);
    files.set(source, config);
    return config;
  };
}

export function allowedRemotes(env: Env, given?: string): SourceOptions['allowedRemotes'] {
  return env.VISOR_NO_REMOTE_EXTENDS === 'true'
    ? false
    : commaList(given ?? env.VISOR_ALLOWED_REMOTE_PATTERNS ?? '');
}
