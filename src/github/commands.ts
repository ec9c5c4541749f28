/** Slash commands: what a comment asks for, and whether its author may ask. */
import { reachableSteps, type Config, type Step } from '../config/config.js';
import { changedFiles, type Context } from '../lib/domain/context.js';
import { hasMinPermission } from '../lib/domain/permissions.js';
import { codeSpan, plainText } from '../lib/markdown/markdown.js';
import { plural } from '../lib/util/text.js';
import { sum, toList, unique } from '../lib/util/values.js';
import type { Client } from './client.js';
import { ignoreNotFound, isDenied } from './errors.js';
import type { RawComment } from './payloads.js';

/** A command that Visor answers itself, whatever steps the config has. `learn` is a reply in the thread of a finding. */
export type BuiltinCommand =
  | { kind: 'help' | 'status' | 'ask' | 'describe' | 'fix' | 'learn' }
  | { kind: 'pause' | 'resume' }
  | { kind: 'remember'; text: string };

export type Command = BuiltinCommand | { kind: 'run'; steps: string[]; isReview: boolean };

/** Undefined for a plain comment, and for an unknown command. */
export function parseCommand(body: string, { steps }: Config): Command | undefined {
  const [, written = '', rest = ''] = /^\s*\/([\w.-]+)(?:\s+([^]*))?$/.exec(body) ?? [];
  const first = written.toLowerCase();
  // It commits, so a comment with any more text stays a question. `/fix` is left to the config's own steps.
  if (first === 'visor' && rest.trim().toLowerCase() === 'fix') return { kind: 'fix' };
  const second = first === 'visor' ? subcommandOf(rest) : undefined;
  if (second === 'remember') return { kind: second, text: rest.slice(second.length).replace(/^[:\s]+/, '') };
  if (second === 'describe' || second === 'pause' || second === 'resume') return { kind: second };
  const word = second ?? first;
  if (word === 'help' || word === 'status') return { kind: word };
  const all = [...steps.values()];
  const commandOf = (step: Step): string | undefined =>
    step.type === 'mcp' ? undefined : step.definition.command?.replace(/^\//, '').toLowerCase();
  const named = all.filter((step) => commandOf(step) === word || step.id.toLowerCase() === word);
  if (word === 'visor' && named.length === 0) return { kind: 'ask' };
  if (word !== 'review')
    return named.length > 0 ? { kind: 'run', steps: named.map(({ id }) => id), isReview: false } : undefined;
  // A step that only answers another command, or follows up on the answer, has nothing to add to a review.
  const answering = all.filter((step) => commandOf(step) && !named.includes(step) && !runsOnPush(step));
  const answers = new Set([...answering, ...reachableSteps(answering, (step) => step.children)]);
  const reviewing = all.filter((step) => runsOnPush(step) || !answers.has(step));
  return { kind: 'run', steps: reviewing.map(({ id }) => id), isReview: true };
}

/** A subcommand must be alone on its line, since "/visor review the locking" is a question. */
function subcommandOf(rest: string): string | undefined {
  const [, alone, withText] =
    /^(?:(review|help|status|describe|pause|resume)[ \t]*(?:\r?\n|$)|(remember)(?:$|[:\s]))/.exec(
      rest.toLowerCase(),
    ) ?? [];
  return rest.trim() ? (alone ?? withText) : 'help';
}

const runsOnPush = ({ definition: { on } }: Step): boolean =>
  on === undefined || toList(on).includes('pr_updated');

export async function mayCommand(client: Client, { settings }: Config, context: Context): Promise<boolean> {
  const { allow = 'write' } = settings.review?.commands ?? {};
  const username = context.comment?.author ?? '';
  if (allow === 'anyone' || (allow === 'author' && username === (context.issue ?? context.pr)?.author))
    return true;
  return hasWriteAccess(client, username, context.association);
}

export async function hasWriteAccess(
  client: Client,
  username: string,
  association = 'NONE',
): Promise<boolean> {
  const answer = await client.octokit.repos
    .getCollaboratorPermissionLevel({ ...client.repo, username })
    .catch((error: unknown) => (isDenied(error) ? undefined : ignoreNotFound(error)));
  const permission = answer?.data?.permission;
  // A member of the organisation need not have write access, so the association decides only when GitHub does not.
  return permission
    ? ['admin', 'maintain', 'write'].includes(permission)
    : hasMinPermission(association, 'COLLABORATOR');
}

const MAX_ACCESS_LOOKUPS = 20;

/** The logins of those authors who have write access. */
export async function authorsWithWriteAccess(client: Client, comments: RawComment[]): Promise<Set<string>> {
  const associations = new Map(
    comments.map((comment) => [comment.user?.login ?? '', comment.author_association]),
  );
  // Outsiders come last, so that many comments from them cannot use up the permission lookups.
  const isKnown = (login: string): boolean =>
    ['OWNER', 'MEMBER', 'COLLABORATOR'].includes(associations.get(login) ?? '');
  const authors = unique([...[...associations.keys()].filter(isKnown), ...associations.keys()])
    .filter(Boolean)
    .slice(0, MAX_ACCESS_LOOKUPS);
  const access = await Promise.all(
    authors.map((login) => hasWriteAccess(client, login, associations.get(login))),
  );
  return new Set(authors.filter((_, index) => access[index]));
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
    '| `/visor ask <question>` | Answers it, also in an inline thread. `ask` can be left out |',
    "| `/visor describe` | Fills in the pull request's description |",
    '| `/visor fix` | Commits fixes for the open findings, or in a thread for its finding |',
    '| `/visor pause`, `/visor resume` | Stops and starts the reviews of later pushes |',
    '| `/visor remember <text>` | Keeps that in mind in later reviews |',
    ...words
      .filter((word) => word !== 'visor')
      .map((word) => `| ${codeSpan(`/${word}`)} | Runs the steps with this command |`),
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
    `- Title: ${codeSpan(title)}`,
    `- Author: ${plainText(author)}`,
    pr ? `- Changes: ${size}` : `- State: ${issue?.state}`,
  ].join('\n');
}
