import type { ChangedFile } from '../../lib/domain/diff.js';
import { decodeText } from '../../lib/util/text.js';
import type { Tree } from '../../lib/domain/tree.js';
import { once } from '../../lib/util/values.js';
import { isJson, isYaml } from './file-kinds.js';

const MAX_SINGLE_READS = 20;

/**
 * Reads files for the rules, which all can do with the patch alone, so a failed read is only a missing text.
 * Edited JSON and YAML files are always wanted. When there are many, the tree is asked for them in one go.
 */
export function headReader(head: Tree, files: ChangedFile[]): (path: string) => Promise<string | undefined> {
  const wanted = new Set(
    files
      .filter(({ status, filename }) => status !== 'added' && (isJson(filename) || isYaml(filename)))
      .map(({ filename }) => filename),
  );
  const readWanted = once(async () => {
    const contents = new Map<string, Uint8Array | undefined>();
    for await (const { path, bytes } of head.readAll([...wanted])) contents.set(path, bytes);
    return contents;
  });
  const read = async (path: string): Promise<Uint8Array | undefined> =>
    wanted.size > MAX_SINGLE_READS && wanted.has(path) ? (await readWanted()).get(path) : head.read(path);
  return (path) =>
    read(path).then(
      (bytes) => bytes && decodeText(bytes),
      () => undefined,
    );
}
