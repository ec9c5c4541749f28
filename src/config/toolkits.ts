import type { Position } from '../lib/domain/problem.js';
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import { entriesInOrder, memberOf, setMember, valuePosition } from './positions.js';
import { refusal } from './problems.js';

/**
 * Replaces each `{toolkit: file}` in `file.tools` by the tools of that file. They keep their positions, so
 * their own paths stay relative to it. A tool that `file` defines itself wins.
 */
export async function expandToolkits(
  file: Dictionary,
  read: (reference: string, at: Position | undefined) => Promise<Dictionary>,
): Promise<void> {
  const { tools } = file;
  if (!isDictionary(tools)) return;
  const kits = entriesInOrder(tools).flatMap(([key, entry]) =>
    isDictionary(entry) && typeof entry.toolkit === 'string' ? [{ key, entry, path: entry.toolkit }] : [],
  );
  for (const { key } of kits) delete tools[key];
  const origins = new Map<string, string>();
  for (const { entry, path } of kits) {
    const at = valuePosition(entry, 'toolkit');
    const { tools: offered } = await read(path, at);
    if (!isDictionary(offered))
      throw refusal(at, `The toolkit ${path} has no \`tools\`.`, 'List them under `tools:`.');
    const shared = entriesInOrder(entry).filter(([key]) => key !== 'toolkit');
    for (const [name, tool] of entriesInOrder(offered)) {
      const other = origins.get(name);
      if (other)
        throw refusal(
          at,
          `The toolkits ${other} and ${path} both have a tool "${name}".`,
          'Rename one of them.',
        );
      if (Object.hasOwn(tools, name)) continue;
      if (isDictionary(tool))
        for (const [key, value] of shared) setMember(tool, key, value, memberOf(entry, key));
      setMember(tools, name, tool, memberOf(offered, name));
      origins.set(name, path);
    }
  }
}
