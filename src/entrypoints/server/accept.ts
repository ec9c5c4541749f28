import { messageOf } from '../../lib/util/values.js';
import { Refusal } from '../shared/listener.js';
import type { Station } from './station.js';

/** Stores a job, or throws the answer that tells its sender to come back. Resolves to whether it is new. */
export async function accept(station: Station, job: Parameters<Station['submit']>[0]): Promise<boolean> {
  const outcome = await station.submit(job).catch((error: unknown) => {
    if (error instanceof RangeError) throw new Refusal(400, 'The body is nested too deeply.');
    station.log.error(`A request could not be stored: ${messageOf(error)}`);
    throw new Refusal(503, 'The request could not be stored. Send it again.', { 'retry-after': '5' });
  });
  if (outcome === 'full')
    throw new Refusal(429, 'The queue is full. Send it again later.', { 'retry-after': '30' });
  return outcome === 'added';
}
