/** Finds the suites that a file, a folder or a glob stands for. */
import { readdir, stat } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep } from 'node:path';
import picomatch from 'picomatch';
import { readText } from '../../config/project.js';
import { sourceFile } from '../../config/sources.js';
import { parseYaml } from '../../config/yaml.js';
import { UserError } from '../../lib/domain/problem.js';
import { isDictionary, valueAt } from '../../lib/util/values.js';
import { pathMatcher } from '../../lib/util/globs.js';

const SKIPPED_FOLDERS = new Set(['.git', 'node_modules', 'dist', 'output', 'tmp', '.visor']);
const SUITE_NAME = /\.tests\.ya?ml$/;
const FALLBACK_NAMES = ['.visor.tests.yaml', '.visor.tests.yml'];

export interface SuiteFile {
  path: string;
  /** The file that was named, when it has no tests and this suite stands beside it. */
  namedConfig?: string;
}

export async function discoverSuites(target: string, cwd: string): Promise<SuiteFile[]> {
  const path = resolve(cwd, target);
  const found = await stat(path).catch(() => undefined);
  if (found?.isDirectory()) return suitesAmong(await yamlFilesIn(path));
  if (found) return [await namedSuite(path)];

  const { isGlob, base, glob } = picomatch.scan(target);
  if (!isGlob) throw new UserError(`There is no file or folder ${target}. Check the path.`);
  const folder = resolve(cwd, base);
  const matches = pathMatcher([glob]);
  const files = await yamlFilesIn(folder);
  return suitesAmong(files.filter((file) => matches(relative(folder, file).split(sep).join('/'))));
}

async function yamlFilesIn(folder: string): Promise<string[]> {
  // A folder that cannot be read holds no suite that could be run.
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const files = await Promise.all(
    entries.map(async (entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return SKIPPED_FOLDERS.has(entry.name) ? [] : yamlFilesIn(path);
      return /\.ya?ml$/.test(entry.name) ? [path] : [];
    }),
  );
  return files.flat().sort();
}

async function suitesAmong(paths: string[]): Promise<SuiteFile[]> {
  const suites: SuiteFile[] = [];
  for (const path of paths) if (SUITE_NAME.test(path) || (await hasCases(path))) suites.push({ path });
  return suites;
}

async function hasCases(path: string): Promise<boolean> {
  const text = (await readText(path).catch(() => undefined)) ?? '';
  if (!text.includes('tests') || !text.includes('cases')) return false;
  const data = parsedOrBroken(path, text);
  // A typo must not make a suite vanish, so a broken file that looks like one is kept, to be reported.
  return data === undefined ? /^tests:.*^ +cases:/ms.test(text) : Array.isArray(valueAt(data, 'tests.cases'));
}

async function namedSuite(path: string): Promise<SuiteFile> {
  const data = parsedOrBroken(path, (await readText(path)) ?? '');
  if (!isDictionary(data) || 'tests' in data) return { path };
  for (const beside of FALLBACK_NAMES.map((name) => join(dirname(path), name))) {
    if (beside !== path && (await readText(beside)) !== undefined) return { path: beside, namedConfig: path };
  }
  return { path };
}

/** Undefined for text that is not YAML, or is past a limit. */
function parsedOrBroken(location: string, text: string): unknown {
  try {
    return parseYaml(sourceFile(location, location, text));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return undefined;
  }
}
