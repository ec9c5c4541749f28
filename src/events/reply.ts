import { threadNumber, type Context } from '../lib/domain/context.js';
import { idMarker, MAX_BODY_CHARS, threadName } from '../github/comment-format.js';
import { explainWrite } from '../github/errors.js';
import { postReply } from '../github/posting.js';
import { cutMarkdown } from '../lib/markdown/markdown.js';
import type { Job } from './job.js';

/** Answers the comment that started the job. `text` is Markdown that is already safe. */
export async function reply(
  { client, inputs, log, secrets }: Job,
  context: Context,
  text: string,
): Promise<void> {
  const masked = secrets.mask(text);
  if (!inputs.comments || inputs.dryRun) return log.info(`The reply is not posted:\n${masked}`);
  const marker = idMarker('dynamic', threadName(client.repo, threadNumber(context) ?? 0));
  const body = `${marker}\n${cutMarkdown(masked, MAX_BODY_CHARS - marker.length - 1)}`;
  await postReply(client, context, body).catch((error: unknown) =>
    log.warn(`Could not reply: ${explainWrite(error, context.pr ? 'pull-requests' : 'issues')}.`),
  );
}
