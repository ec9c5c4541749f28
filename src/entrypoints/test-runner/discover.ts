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
  /** The config that the user named, if that file has no tests and this suite is in the same folder. */
  namedConfig?: string;
}

export async function discoverSuites(target: string, cwd: string): Promise<SuiteFile[]> {
  const path = resolve(cwd, target);
  const found = await stat(path).catch(() => undefined);
  if (found?.isDirectory()) return filterSuites(await listYamlFiles(path));
  if (found) return [await suiteForFile(path)];

  const { isGlob, base, glob } = picomatch.scan(target);
  if (!isGlob) throw new UserError(`There is no file or folder ${target}. Check the path.`);
  const folder = resolve(cwd, base);
  const matches = pathMatcher([glob]);
  const files = await listYamlFiles(folder);
  return filterSuites(files.filter((file) => matches(relative(folder, file).split(sep).join('/'))));
}

async function listYamlFiles(folder: string): Promise<string[]> {
  // Unreadable folders are skipped.
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const files = await Promise.all(
    entries.map(async (entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return SKIPPED_FOLDERS.has(entry.name) ? [] : listYamlFiles(path);
      return /\.ya?ml$/.test(entry.name) ? [path] : [];
    }),
  );
  return files.flat().sort();
}

async function filterSuites(paths: string[]): Promise<SuiteFile[]> {
  const suites: SuiteFile[] = [];
  for (const path of paths) if (SUITE_NAME.test(path) || (await hasCases(path))) suites.push({ path });
  return suites;
}

async function hasCases(path: string): Promise<boolean> {
  const text = (await readText(path).catch(() => undefined)) ?? '';
  if (!text.includes('tests') || !text.includes('cases')) return false;
  const data = tryParseYaml(path, text);
  // Invalid YAML that looks like a suite is kept, so that a typo is reported and does not hide the suite.
  return data === undefined ? /^tests:.*^ +cases:/ms.test(text) : Array.isArray(valueAt(data, 'tests.cases'));
}

async function suiteForFile(path: string): Promise<SuiteFile> {
  const data = tryParseYaml(path, (await readText(path)) ?? '');
  if (!isDictionary(data) || 'tests' in data) return { path };
  for (const sibling of FALLBACK_NAMES.map((name) => join(dirname(path), name))) {
    if (sibling !== path && (await readText(sibling)) !== undefined)
      return { path: sibling, namedConfig: path };
  }
  return { path };
}

/** Returns undefined for text that is invalid YAML or exceeds the parser's limits. */
function tryParseYaml(location: string, text: string): unknown {
  try {
    return parseYaml(sourceFile(location, location, text));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return undefined;
  }
}
