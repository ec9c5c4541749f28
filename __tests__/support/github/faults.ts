import { STATUS_CODES } from 'node:http';
import { handlers } from './routes.js';

function signal() {
  let fire;
  const fired = new Promise((resolve) => (fire = resolve));
  return { fire, fired };
}

/**
 * Spoils the next `times` requests that `match`: with `status`, a `reset` connection, or a `hang` that lasts until
 * `release()`, after which the request is answered as usual. With `afterStoring` the write takes effect first.
 */
export function addFault(
  hub,
  { match, times = 1, status = 502, message = STATUS_CODES[status], ...effects },
) {
  if (typeof match === 'string' && !(match in handlers)) {
    throw new Error(`No route is named "${match}". Choose from:\n${Object.keys(handlers).join('\n')}`);
  }
  const reached = signal();
  const released = signal();
  const handle = { hits: 0, reached: reached.fired, release: released.fire };
  hub.faults.push({
    ...effects,
    reply: { status, headers: effects.headers, body: effects.body ?? { message } },
    released: released.fired,
    strikes(request) {
      if (handle.hits >= times || !(typeof match === 'string' ? match === request.route : match(request)))
        return false;
      handle.hits++;
      reached.fire(request);
      return true;
    },
  });
  return handle;
}
