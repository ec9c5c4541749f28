/** Sends a run's result to the `output` of a schedule or a message trigger. */
import { reviewsCode } from '../../review/verdict/step-results.js';
import type { Config } from '../../config/config.js';
import { expandVariables, withConfigEnv } from '../../config/lang/expand.js';
import type { Delivery } from '../../config/service-keys.js';
import { postComment } from '../../github/comment-api.js';
import { endpointsFrom } from '../../github/credentials.js';
import { parseRepository } from '../../github/payloads.js';
import { escapeLeadingMarker, MAX_BODY_CHARS } from '../../github/publish/comment-format.js';
import { openIssue } from '../../github/repository.js';
import { hasFailed, type RunResult } from '../../lib/domain/result.js';
import { guardedFetch } from '../../lib/http/http.js';
import { cutMarkdown, safeMarkdown } from '../../lib/markdown/markdown.js';
import { withDeadline } from '../../lib/util/deadline.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { mapStrings, messageOf, type Dictionary } from '../../lib/util/values.js';
import { answerOf, failureNotices } from '../../review/report/chat.js';
import { markdownReport } from '../../review/report/markdown-report.js';
import { maskResult } from '../../review/report/masking.js';
import { decideReview } from '../../review/verdict/verdict.js';
import type { Services } from '../../workflow/services.js';
import { connectToGitHub, loadGitHubCredentials } from '../shared/github-auth.js';
import type { ServerContext } from './context.js';

const WEBHOOK_TIMEOUT_MS = 30_000;

interface DeliveryReport {
  /** Markdown, with secrets masked. */
  text: string;
  status: 'completed' | 'failed';
  /** By step name. */
  outputs?: Dictionary;
}

export function buildReport(config: Config, unmasked: RunResult, { secrets }: Services): DeliveryReport {
  const result = maskResult(unmasked, secrets.mask);
  const parts = result.steps.some(reviewsCode)
    ? [markdownReport(result, decideReview(result), true)]
    : [secrets.mask(answerOf(config, unmasked)), ...failureNotices(result)];
  return {
    text: parts.filter(Boolean).join('\n\n'),
    status: hasFailed(result) ? 'failed' : 'completed',
    outputs: Object.fromEntries(
      result.steps.flatMap(({ step, output, skip }) => (skip ? [] : [[step, output]])),
    ),
  };
}

export async function deliver(
  server: ServerContext,
  services: Services,
  output: Delivery | undefined,
  report: DeliveryReport,
): Promise<void> {
  const env = withConfigEnv(server.env, server.current().config.settings.env);
  const {
    type = 'none',
    target = '',
    thread_id: thread,
  } = mapStrings(output ?? {}, (text) => expandVariables(text, env));
  if (type === 'none' || (!report.text && type !== 'webhook')) return;
  try {
    if (type === 'webhook') return await postToWebhook(target, report, services);
    if (type === 'github') return await postToGitHub(server, target, report, services);
    const chat = server.chats.get(type);
    if (!chat) throw new Error(`Set ${type.toUpperCase()}_BOT_TOKEN.`);
    await chat.post({ channel: target, thread }, report.text);
  } catch (error) {
    throw new Error(`The result was not sent to ${type}: ${services.secrets.mask(messageOf(error))}`, {
      cause: error,
    });
  }
}

async function postToWebhook(url: string, report: DeliveryReport, services: Services): Promise<void> {
  const { origin } = services;
  const body = JSON.stringify({ run_id: origin?.id, name: origin?.subject, ...report });
  await withDeadline(services, WEBHOOK_TIMEOUT_MS, async (signal) => {
    const headers = { 'content-type': 'application/json' };
    const response = await guardedFetch(url, { method: 'POST', headers, body, signal });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`It answered ${response.status}.`);
  });
}

/** A comment on `owner/name#12`, or a new issue in `owner/name`. */
async function postToGitHub(
  server: ServerContext,
  target: string,
  { text }: DeliveryReport,
  services: Services,
): Promise<void> {
  const [fullName, number] = target.split('#');
  const repository = parseRepository(fullName, endpointsFrom(server.env).serverUrl);
  const credentials = await loadGitHubCredentials(server, server.options.signIn);
  if (!repository) throw new Error(`"${target}" is not owner/name or owner/name#number.`);
  if (!credentials) throw new Error('Set GITHUB_TOKEN, or the credentials of an App.');
  const client = await connectToGitHub(services, credentials, repository);
  const body = cutMarkdown(escapeLeadingMarker(safeMarkdown(text)), MAX_BODY_CHARS);
  const title = truncate(oneLine(`Visor: ${services.origin?.message}`), 200);
  if (number) await postComment(client, Number(number), body);
  else await openIssue(client, title, body);
}
