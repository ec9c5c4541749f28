/** Slash commands: what a comment asks for, and whether its author may ask. */
import { reachable, type Config, type Step } from '../config/config.js';
import { changedFiles, type Context } from '../core/context.js';
import { hasMinPermission } from '../core/permissions.js';
import { plural } from '../core/text.js';
import { sum, toList, unique } from '../core/values.js';
import { codeSpan, plainText } from '../report/markdown.js';
import type { Client } from './client.js';
import { isDenied, unlessMissing } from './errors.js';

export type Command =
  { kind: 'help' } | { kind: 'status' } | { kind: 'run'; steps: string[]; isReview: boolean };

/** Undefined for a plain comment, and for a command that nothing answers to. */
export function parseCommand(body: string, { steps }: Config): Command | undefined {
  const [, first = '', rest = ''] = /^\s*\/([\w.-]+)(?:\s+([^]*))?$/.exec(body.toLowerCase()) ?? [];
  const word =
    first === 'visor' && /^(review|help|status)?$/.test(rest.trim()) ? rest.trim() || 'help' : first;
  if (word === 'help' || word === 'status') return { kind: word };
  const all = [...steps.values()];
  const commandOf = (step: Step): string | undefined =>
    step.type === 'mcp' ? undefined : step.definition.command?.replace(/^\//, '').toLowerCase();
  const named = all.filter((step) => commandOf(step) === word || step.id.toLowerCase() === word);
  if (word !== 'review')
    return named.length > 0 ? { kind: 'run', steps: named.map(({ id }) => id), isReview: false } : undefined;
  // A step that only answers another command, or follows up on the answer, has nothing to add to a review.
  const answering = all.filter((step) => commandOf(step) && !named.includes(step) && !runsOnPush(step));
  const answers = new Set([...answering, ...reachable(answering, (step) => step.children)]);
  const reviewing = all.filter((step) => runsOnPush(step) || !answers.has(step));
  return { kind: 'run', steps: reviewing.map(({ id }) => id), isReview: true };
}

const runsOnPush = ({ definition: { on } }: Step): boolean =>
  on === undefined || toList(on).includes('pr_updated');

export async function mayCommand(client: Client, { settings }: Config, context: Context): Promise<boolean> {
  const { allow = 'write' } = settings.review?.commands ?? {};
  const username = context.comment?.author ?? '';
  if (allow === 'anyone' || (allow === 'author' && username === context.issue?.author)) return true;
  const answer = await client.octokit.repos
    .getCollaboratorPermissionLevel({ ...client.repo, username })
    .catch((error: unknown) => (isDenied(error) ? undefined : unlessMissing(error)));
  const permission = answer?.data?.permission;
  // A member of the organisation need not have write access, so the association decides only when GitHub does not.
  return permission
    ? ['admin', 'maintain', 'write'].includes(permission)
    : hasMinPermission(context.association ?? 'NONE', 'COLLABORATOR');
}

export function helpText({ steps }: Config): string {
  const all = [...steps.values()];
  const words = unique(
    all.flatMap(({ type, definition }) =>
      type !== 'mcp' && definition.command ? [definition.command.replace(/^\//, '')] : [],
    ),
  );
  const runnable = all.filter(runsOnPush);
  return [
    '| Command | What it does |',
    '| --- | --- |',
    '| `/review` or `/visor review` | Reviews the whole pull request again |',
    ...words.map(
      (word) =>
        `| ${codeSpan(word === 'visor' ? '/visor <question>' : `/${word}`)} | ${word === 'visor' ? 'Answers a question' : 'Runs the steps with this command'} |`,
    ),
    ...(runnable.length > 0
      ? [
          `| ${runnable
            .slice(0, 50)
            .map(({ id }) => codeSpan(`/${id}`))
            .join(', ')} | Runs that step and those it depends on |`,
        ]
      : []),
    '| `/status` | Shows the title, the author and the size of the change |',
    '| `/help` | Shows this list |',
  ].join('\n');
}

export function statusText(context: Context): string {
  const { pr, issue } = context;
  const files = changedFiles(context);
  const { title = '', author = '' } = pr ?? issue ?? {};
  const size = `${plural(files.length + (pr?.unlistedFiles ?? 0), 'file')} changed, +${sum(files.map((f) => f.additions))} -${sum(files.map((f) => f.deletions))}`;
  return [
    `- Title: ${plainText(title)}`,
    `- Author: ${plainText(author)}`,
    pr ? `- Changes: ${size}` : `- State: ${issue?.state}`,
  ].join('\n');
}
