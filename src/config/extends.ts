/** Merges a config with the files that it names in `extends`, `include` and `toolkit`. */
import type { Position } from '../lib/domain/problem.js';
import { isDictionary, toList, unique, type Dictionary } from '../lib/util/values.js';
import { entriesInOrder, itemPosition, memberPosition, setMember, valuePosition } from './positions.js';
import { configError } from './problems.js';
import { requireMapping, type ConfigFileReader } from './reader.js';
import { resolveLocation } from './sources.js';

const MAX_EXTENDS_DEPTH = 10;

/** Merges `file`, which was read from `location`, over all the configs that it extends. Changes `file` in place. */
export async function resolveExtends(
  file: Dictionary,
  location: string,
  read: ConfigFileReader,
  extendedBy: string[] = [],
): Promise<Dictionary> {
  renameChecksToSteps(file);
  resolveImports(file, location);
  const chain = [...extendedBy, location];
  async function loadBase(key: string, reference: string, at: Position | undefined): Promise<Dictionary> {
    const parent = resolveLocation(reference, location);
    if (chain.includes(parent)) {
      throw configError(at, `Circular \`${key}\`: ${reference} leads back to this file.`, 'Remove one link.');
    }
    if (chain.length > MAX_EXTENDS_DEPTH)
      throw configError(
        at,
        `\`${key}\` goes more than ${MAX_EXTENDS_DEPTH} levels deep.`,
        'List the bases side by side in one file.',
      );
    const { data, top } = await read(parent, at);
    return resolveExtends(requireMapping(data, top), parent, read, chain);
  }

  await expandToolkits(file, (reference, at) => loadBase('toolkit', reference, at));
  let base: Dictionary | undefined;
  for (const key of ['extends', 'include']) {
    for (const [index, reference] of toList(file[key]).entries()) {
      const at = itemPosition(file, key, index);
      if (typeof reference !== 'string')
        throw configError(at, `\`${key}\` takes paths, URLs or \`default\`.`);
      const inherited = await loadBase(key, reference, at);
      delete inherited.tests;
      base = base ? mergeConfigs(base, inherited) : inherited;
    }
    delete file[key];
  }
  return base ? mergeConfigs(base, file) : file;
}

/** Makes `imports` absolute. They are relative to their own file, which is no longer known after the merge. */
function resolveImports(file: Dictionary, location: string): void {
  if (file.imports === undefined || file.imports === null) return;
  const resolved: unknown[] = [];
  toList(file.imports).forEach((reference, index) => {
    const at = itemPosition(file, 'imports', index) ?? valuePosition(file, 'imports');
    const value = typeof reference === 'string' ? resolveLocation(reference, location) : reference;
    setMember(resolved, index, value, at && { key: at, value: at });
  });
  file.imports = resolved;
}

const REPLACED_WHOLE = new Set(['schema', 'output_schema']);

/** Merges `override` into a copy of `base`: mappings merge, null deletes, and any other value replaces. */
function mergeConfigs(base: Dictionary, override: Dictionary): Dictionary {
  const merged = mergeMaps(base, override, []);
  if (base.imports && override.imports) {
    const lists = [base.imports, override.imports].map((list) => toList(list));
    merged.imports = unique(lists.flat());
  }
  return merged;
}

function mergeMaps(base: Dictionary, override: Dictionary, path: string[]): Dictionary {
  const isStep = path.length === 2 && path[0] === 'steps';
  const merged: Dictionary = {};
  for (const [key, value] of entriesInOrder(base)) {
    const replaced = isStep && key === 'appendPrompt' && 'prompt' in override;
    if (override[key] !== null && !replaced) setMember(merged, key, value, memberPosition(base, key));
  }
  for (const [key, value] of entriesInOrder(override)) {
    const inherited = Object.hasOwn(merged, key) ? merged[key] : undefined;
    if (value === null && Object.hasOwn(base, key)) continue;
    let result = value;
    if (isStep && key === 'appendPrompt' && inherited) result = `${inherited}\n\n${value}`;
    else if (isDictionary(inherited) && isDictionary(value) && !(isStep && REPLACED_WHOLE.has(key))) {
      result = mergeMaps(inherited, value, [...path, key]);
    }
    setMember(merged, key, result, memberPosition(override, key));
  }
  return merged;
}

/** Renames `checks` to `steps` in one file. Where both name a step, `steps` wins. */
function renameChecksToSteps(file: Dictionary): void {
  if (!('checks' in file || 'steps' in file)) return;
  const lists = [file.checks, file.steps].filter((steps) => steps !== undefined && steps !== null);
  const merged: Dictionary = {};
  for (const steps of lists.filter(isDictionary)) {
    for (const [id, step] of entriesInOrder(steps)) setMember(merged, id, step, memberPosition(steps, id));
  }
  // A value that is not a mapping is kept, so that validation reports it.
  const steps = lists.find((list) => !isDictionary(list)) ?? merged;
  setMember(file, 'steps', steps, memberPosition(file, 'steps') ?? memberPosition(file, 'checks'));
  delete file.checks;
}

/**
 * Replaces each `{toolkit: path}` in `file.tools` with the tools of the toolkit file. The tools keep their
 * positions, so their paths stay relative to the toolkit file. A tool that `file` defines itself wins.
 */
async function expandToolkits(
  file: Dictionary,
  read: (reference: string, at: Position | undefined) => Promise<Dictionary>,
): Promise<void> {
  const { tools } = file;
  if (!isDictionary(tools)) return;
  const toolkits = entriesInOrder(tools).flatMap(([key, entry]) =>
    isDictionary(entry) && typeof entry.toolkit === 'string' ? [{ key, entry, path: entry.toolkit }] : [],
  );
  for (const { key } of toolkits) delete tools[key];
  const origins = new Map<string, string>();
  for (const { entry, path } of toolkits) {
    const at = valuePosition(entry, 'toolkit');
    const { tools: toolkitTools } = await read(path, at);
    if (!isDictionary(toolkitTools))
      throw configError(at, `The toolkit ${path} has no \`tools\`.`, 'List them under `tools:`.');
    const shared = entriesInOrder(entry).filter(([key]) => key !== 'toolkit');
    for (const [name, tool] of entriesInOrder(toolkitTools)) {
      const other = origins.get(name);
      if (other)
        throw configError(
          at,
          `The toolkits ${other} and ${path} both have a tool "${name}".`,
          'Rename one of them.',
        );
      if (Object.hasOwn(tools, name)) continue;
      if (isDictionary(tool))
        for (const [key, value] of shared) setMember(tool, key, value, memberPosition(entry, key));
      setMember(tools, name, tool, memberPosition(toolkitTools, name));
      origins.set(name, path);
    }
  }
}
