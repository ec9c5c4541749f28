import { lstat, realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

/** Where an absolute path leads once links are followed, even if its last parts are yet to be made. */
export async function realPathOf(path: string): Promise<string> {
  return realpath(path).catch(async () => {
    const last = join(await realPathOf(dirname(path)), basename(path));
    if (!(await exists(last))) return last;
    // A write would follow a broken link, so it cannot pass for a file that is yet to be made.
    return realpath(last).catch((error: unknown) => {
      throw new Error(`${path} is a link that leads nowhere.`, { cause: error });
    });
  });
}

export const exists = (path: string): Promise<boolean> =>
  lstat(path).then(
    () => true,
    () => false,
  );
