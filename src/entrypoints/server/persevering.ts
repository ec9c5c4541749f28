import type { Log } from '../../lib/util/log.js';
import { messageOf } from '../../lib/util/values.js';

/** For work that a loop tries again and again: it gives undefined for a failure, and logs an outage only once. */
export function persevering(log: Log, what: string): <T>(work: Promise<T>) => Promise<T | undefined> {
  let said: string | undefined;
  return (work) =>
    work.then(
      (value) => {
        if (said) log.info(`${what} works again.`);
        said = undefined;
        return value;
      },
      (error: unknown) => {
        if (said !== messageOf(error)) log.error(`${what} failed, and is tried again: ${messageOf(error)}`);
        said = messageOf(error);
        return undefined;
      },
    );
}
