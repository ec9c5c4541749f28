import type { Session } from '../call.js';
import type { AiCall } from './settings.js';

/** Steps of one workflow share a prefix in their paths. */
function sourcePath({ keys, step, path }: AiCall): string | undefined {
  const { reuse_ai_session: reuse } = keys;
  const id = reuse === true ? step.needs[0]?.[0] : reuse === 'self' ? step.id : reuse;
  return id ? path.slice(0, path.length - step.id.length) + id : undefined;
}

export const sessionToReuse = (call: AiCall): Session | undefined =>
  call.shared.sessions.get(sourcePath(call) ?? '');

/** With `append` the two steps hold one session from now on, so that each sees what the other adds. */
export function keepSession(call: AiCall, session: Session, reused: Session | undefined): void {
  const isShared = reused !== undefined && call.keys.session_mode === 'append';
  call.shared.sessions.set(call.path, isShared ? Object.assign(reused, session) : session);
}
