import { unwatchFile, watchFile } from 'node:fs';
import { configLoader } from '../../config/configs.js';
import { localServices } from '../shared/local.js';
import type { Config } from '../../config/config.js';
import type { Project } from '../../config/project.js';
import { Slots } from '../../lib/util/semaphore.js';
import { messageOf } from '../../lib/util/values.js';
import type { Loaded, ServeOptions } from './station.js';

/** Polling sees what `fs.watch` misses: editors that save by renaming, swapped links, and mounted folders. */
const POLL_MS = 250;

export interface LiveConfig {
  current(): Loaded;
  close(): void;
}

/** `check` throws for a config that the server cannot take. For an edit it is also given the one in force. */
export async function openLiveConfig(
  options: ServeOptions,
  check: (config: Config, before?: Config) => Promise<void>,
): Promise<LiveConfig> {
  const { project, log, allowedRemotes, env, secrets, signal } = options;
  const watched = new Set<string>();
  const turns = new Slots(1);
  let loaded: Loaded | undefined;

  const read: Project['read'] = (path) => {
    if (options.watch && !watched.has(path)) {
      watched.add(path);
      watchFile(path, { interval: POLL_MS }, (now, before) => {
        // A file that is not there is reported once as changed.
        if (now.ino !== 0 || before.ino !== 0) void turns.use(reload);
      });
    }
    return project.read(path);
  };

  async function load(): Promise<Loaded> {
    const services = {
      ...localServices({ project, env, log, secrets, signal, clock: options.clock }),
      load: configLoader({ project: { ...project, read }, allowedRemotes }, log),
    };
    // A config that has been deleted is a broken one, not a wish for the bundled default.
    const config = await services.load(loaded?.config.location ?? options.configPath);
    tieToSources(config);
    await check(config, loaded?.config);
    return { config, services };
  }

  async function reload(): Promise<void> {
    try {
      loaded = await load();
      log.info('The config is reloaded.');
    } catch (error) {
      log.error(`The edited config is not used, and the last good one stays.\n${messageOf(error)}`);
    }
  }

  await turns.use(async () => (loaded = await load()));
  return { current: () => loaded as Loaded, close: () => watched.forEach((path) => unwatchFile(path)) };
}

/** A step with no `on` runs on every event, which nobody means for one that names its own source. */
function tieToSources({ steps }: Config): void {
  for (const { type, definition, children } of steps.values()) {
    if (type === 'http_input') definition.on ??= 'webhook_received';
    else if (definition.schedule && children.length === 0) definition.on ??= 'schedule';
  }
}
