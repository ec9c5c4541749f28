/** Runs `review.fix.check` on a scratch copy that has all the fixes. */
import { toMilliseconds } from '../../config/durations.js';
import type { Settings } from '../../config/settings-keys.js';
import type { NewFile } from '../../github/branch-commit.js';
import { Resources } from '../../lib/util/resources.js';
import { messageOf } from '../../lib/util/values.js';
import type { Change } from '../../review/input/change.js';
import { openScratchSpace } from '../../workflow/scratch/scratch.js';
import type { Services } from '../../workflow/services.js';

const DEFAULT_TIMEOUT_MS = 600_000;

export interface CheckFailure {
  /** Whole sentences. */
  reason: string;
  output?: string;
}

/** Undefined if the check passes, or if there is none. */
export async function runCheck(
  files: NewFile[],
  { services, change, settings }: { services: Services; change: Change; settings: Settings },
): Promise<CheckFailure | undefined> {
  const { fix: { check, timeout } = {}, reproduce } = settings.review ?? {};
  if (!check) return undefined;
  const resources = new Resources();
  try {
    const timeoutMs = toMilliseconds(timeout, { 'x-unit': 's', 'x-guess-unit': true }) || DEFAULT_TIMEOUT_MS;
    const sandbox = reproduce?.sandbox ?? 'none';
    const copy = await (
      await openScratchSpace({ services, change, settings, sandbox, resources })
    ).copy('head');
    for (const { path, bytes } of files) await copy.write(path, bytes);
    const { exitCode, output, stopped } = await copy.run(check, { timeoutMs, signal: services.signal });
    if (exitCode === 0 && !stopped) return undefined;
    return { reason: stopped ?? `It ended with code ${exitCode}.`, output };
  } catch (error) {
    return { reason: `It could not run. ${messageOf(error)}` };
  } finally {
    await resources.close(services.log);
  }
}
