/** Finds config files and reads their text, from the project or from an allowed URL. */
import { basename, dirname, join, relative, resolve } from 'node:path';
import { UserError, type SourceFile } from '../lib/domain/problem.js';
import { FileTooLargeError } from '../lib/git/trees.js';
import { decodeUnicode } from '../lib/util/encodings.js';
import { messageOf } from '../lib/util/values.js';
import { DEFAULTS_DIR, isInside, type Project } from './project.js';

export interface SourceOptions {
  project: Project;
  /** URL prefixes that a config may extend or import. None by default. `false` turns remote configs off. */
  allowedRemotes?: string[] | false;
  /** Called with the text of each file before it is parsed. */
  onText?(text: string): Promise<void> | undefined;
}

const CONFIG_NAMES = ['visor.yaml', 'visor.yml', '.visor.yaml', '.visor.yml'];
const MAX_FILE_MIB = 8;
const MAX_FILE_SIZE = MAX_FILE_MIB * 2 ** 20;
const REMOTE_TIMEOUT_MS = 30_000;
const MAX_REDIRECTS = 5;

export const DEFAULT_CONFIG = join(DEFAULTS_DIR, 'visor.yaml');

export const isUrl = (location: string): boolean => /^https?:\/\//i.test(location);

/** The first config in the project's root, then in the working directory, else the bundled default. */
export async function discoverConfig(project: Project): Promise<string> {
  for (const folder of new Set([project.root, project.cwd])) {
    for (const path of CONFIG_NAMES.map((name) => join(folder, name))) {
      const text = await project.read(path, MAX_FILE_SIZE).catch((error: unknown) => {
        // The file exists. `readSource` reports its size as a problem of the config.
        if (error instanceof FileTooLargeError) return '';
        throw error;
      });
      if (text !== undefined) return path;
    }
  }
  return DEFAULT_CONFIG;
}

/** The absolute path or URL of `reference`, as written in the file at `from`. */
export function resolveLocation(reference: string, from: string): string {
  if (reference === 'default') return DEFAULT_CONFIG;
  if (/^visor(-ee)?:\/\//.test(reference))
    return join(DEFAULTS_DIR, `${basename(reference).split('.')[0]}.yaml`);
  if (isUrl(reference)) return reference;
  return isUrl(from) ? new URL(reference, from).href : resolve(dirname(from), reference);
}

export async function readSource(location: string, options: SourceOptions): Promise<SourceFile> {
  const name = displayName(location, options.project);
  const text = isUrl(location)
    ? await download(location, options.allowedRemotes ?? [])
    : await readConfigText(options.project, location);
  if (text === undefined) {
    const meansDefault = /^defaults?\.?$/i.test(name.normalize('NFKC'));
    const remedy = meansDefault ? 'For the bundled config, write `extends: default`.' : 'Check the path.';
    throw new UserError(`There is no file ${name}. ${remedy}`);
  }
  const source = toSourceFile(location, name, text);
  await options.onText?.(text);
  return source;
}

const readConfigText = (project: Project, path: string): Promise<string | undefined> =>
  project.read(path, MAX_FILE_SIZE).catch((error: unknown) => {
    throw error instanceof FileTooLargeError ? tooLargeError(displayName(path, project)) : error;
  });

export function toSourceFile(location: string, name: string, text: string): SourceFile {
  if (text.length > MAX_FILE_SIZE) throw tooLargeError(name);
  return { location, name, text: text.replace(/\r\n?/g, '\n') };
}

const tooLargeError = (name: string): UserError =>
  new UserError(
    `${name} is larger than ${MAX_FILE_MIB} MiB. Split it, or move its data into files that steps read.`,
  );

function displayName(location: string, { cwd, root }: Project): string {
  if (isUrl(location)) return location;
  if (isInside(DEFAULTS_DIR, location)) return `visor://${basename(location)}`;
  return isInside(root, location) ? relative(cwd, location) : location;
}

async function download(url: string, allowed: string[] | false, redirects = 0): Promise<string> {
  if (allowed === false) throw new UserError(`Remote configs are turned off, so ${url} is not loaded.`);
  if (!allowed.some((prefix) => matchesUrlPrefix(prefix, url))) {
    throw new UserError(
      `${url} is not an allowed remote config. A config can run commands, so allow its address ` +
        'with --allowed-remote-patterns or VISOR_ALLOWED_REMOTE_PATTERNS.',
    );
  }
  const throwFetchError = (error: Error): never => {
    throw new UserError(`Could not fetch ${url}: ${messageOf(error.cause ?? error)}.`, { cause: error });
  };
  const signal = AbortSignal.timeout(REMOTE_TIMEOUT_MS);
  const response = await fetch(url, { redirect: 'manual', signal }).catch(throwFetchError);
  const next = response.headers.get('location');
  if (next && redirects < MAX_REDIRECTS) return download(new URL(next, url).href, allowed, redirects + 1);
  if (!response.ok) throw new UserError(`Could not fetch ${url}: the server answered ${response.status}.`);
  const bytes = await readLimitedBody(response).catch(throwFetchError);
  if (!bytes) throw tooLargeError(url);
  return decodeUnicode(bytes);
}

/** Stops reading and returns undefined once the body is too large, because a body can be endless. */
async function readLimitedBody({ body }: Response): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > MAX_FILE_SIZE) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Compares whole hosts and path segments, so that the prefix `/team` does not allow `/team-evil`. */
function matchesUrlPrefix(prefix: string, url: string): boolean {
  if (!URL.canParse(prefix) || !URL.canParse(url)) return false;
  const [allowed, asked] = [new URL(prefix.replace(/\*+$/, '')), new URL(url)];
  const folder = allowed.pathname.replace(/\/?$/, '/');
  return allowed.origin === asked.origin && `${asked.pathname}/`.startsWith(folder);
}
