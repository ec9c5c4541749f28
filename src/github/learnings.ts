/** Learnings live as comments on an issue labelled `visor-memory`, where people can read, edit and delete them. */
import type { Learning } from '../lib/domain/lookups.js';
import { codeSpan, linkTo, safeMarkdown } from '../lib/markdown/markdown.js';
import { parseLearning, withoutQuotes } from '../review/input/learnings.js';
import type { Client } from './client.js';
import { authorsWithWriteAccess } from './commands.js';
import { listComments, postComment } from './comment-api.js';
import { onlyOurs } from './ownership.js';
import { isBot, type RawIssue } from './payloads.js';
import { createIssue, issuesLabelled } from './repository.js';

export const MEMORY_LABEL = 'visor-memory';

const MARKER = '<!-- visor-learning -->';
/** The last line of a stored learning. It is for people, and the model does not get it. */
const SOURCE = /^Source: (?:a comment|\[a comment\]\((\S*)\)) by `.*`\s*$/m;
/** A command, or a reply of ours under a person's token. */
const NO_LEARNING = /^\s*(?:\/[\w.-]+(?:\s|$)|<!-- visor-comment-id)/;
const MAX_ISSUES = 3;

const INTRODUCTION = `Each comment here is something that Visor keeps in mind when it reviews.

- Add one with \`/visor remember <text>\` anywhere, or by commenting here. Only people with write access can.
- A line \`Paths: src/db/**\` or \`Developer: login\` limits where it applies.
- Edit or delete a comment to change it. Closing this issue turns them all off.`;

export const readLearnings = async (client: Client, issues: RawIssue[]): Promise<Learning[]> =>
  learningsIn(client, await commentsOn(client, issues));

/** The learnings, and the URLs of the comments that they came from. */
export async function readLearningsAndSources(
  client: Client,
): Promise<{ learnings: Learning[]; sources: string[] }> {
  const comments = await commentsOn(client, await issuesLabelled(client, MEMORY_LABEL, 'open'));
  const stored = await onlyOurs({ client }, comments.filter(isMarked));
  return {
    learnings: await learningsIn(client, comments),
    sources: stored.flatMap(({ body = '' }) => SOURCE.exec(body)?.[1] ?? []),
  };
}

type IssueComments = Awaited<ReturnType<typeof listComments>>;

const isMarked = ({ body }: { body?: string }): boolean => body?.startsWith(MARKER) ?? false;

async function commentsOn(client: Client, issues: RawIssue[]): Promise<IssueComments> {
  const pages = issues
    .toSorted((a, b) => a.number - b.number)
    .slice(0, MAX_ISSUES)
    .map(({ number }) => listComments(client, number));
  return (await Promise.all(pages)).flat();
}

async function learningsIn(client: Client, comments: IssueComments): Promise<Learning[]> {
  // Our other comments, such as an answer, may repeat what anybody said.
  const ours = new Set(await onlyOurs({ client }, comments.filter(isMarked)));
  const byPeople = comments.filter((c) => !ours.has(c) && !isBot(c.user) && !NO_LEARNING.test(c.body ?? ''));
  const trusted = await authorsWithWriteAccess(client, byPeople);
  return comments.flatMap((comment) => {
    const { body = '', user, html_url: url } = comment;
    if (ours.has(comment)) return parseLearning(asGiven(body), url) ?? [];
    const isTrusted = byPeople.includes(comment) && trusted.has(user?.login ?? '');
    return (isTrusted && parseLearning(withoutQuotes(body), url)) || [];
  });
}

const asGiven = (stored: string): string =>
  stored.replace(MARKER, '').replace(SOURCE, '').replaceAll('&lt;', '<').replaceAll('\u200b', '');

/** Resolves to the URL of the stored comment. */
export async function storeLearning(
  client: Client,
  { text, paths, developer }: Learning,
  source: { author: string; url?: string },
): Promise<string> {
  const [known] = await issuesLabelled(client, MEMORY_LABEL, 'open');
  const issue =
    known ??
    (await createIssue(client, { title: 'What Visor has learned', body: INTRODUCTION, label: MEMORY_LABEL }));
  const origin = source.url ? linkTo('a comment', source.url) : 'a comment';
  const fields = [
    paths.length > 0 && `Paths: ${paths.map(codeSpan).join(', ')}`,
    developer && `Developer: ${codeSpan(developer)}`,
    `Source: ${origin} by ${codeSpan(source.author)}`,
  ];
  return (
    await postComment(
      client,
      issue.number,
      `${MARKER}\n${safeMarkdown(text)}\n\n${fields.filter(Boolean).join('\n')}`,
    )
  ).url;
}
