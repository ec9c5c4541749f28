/** Learnings live as comments on an issue labelled `visor-memory`, where people can read, edit and delete them. */
import type { Learning } from '../lib/domain/lookups.js';
import { codeSpan, linkTo, safeMarkdown } from '../lib/markdown/markdown.js';
import { unique } from '../lib/util/values.js';
import { parseLearning } from '../review/input/learnings.js';
import type { Client } from './client.js';
import { hasWriteAccess } from './commands.js';
import { listComments, postComment } from './comment-api.js';
import { onlyOurs } from './ownership.js';
import { isBot, type RawIssue } from './payloads.js';
import { createIssue, issuesLabelled } from './repository.js';

export const MEMORY_LABEL = 'visor-memory';

const MARKER = '<!-- visor-learning -->';
/** The last line of a stored learning. It is for people, and the model does not get it. */
const SOURCE = /^Source: (?:a comment|\[a comment\]\(\S*\)) by `.*`\s*$/m;
/** A command, or a reply of ours under a person's token. */
const NO_LEARNING = /^\s*(?:\/[\w.-]+(?:\s|$)|<!-- visor-comment-id)/;
const MAX_ISSUES = 3;
const MAX_AUTHORS = 20;

const INTRODUCTION = `Each comment here is something that Visor keeps in mind when it reviews.

- Add one with \`/visor remember <text>\` anywhere, or by commenting here. Only people with write access can.
- A line \`Paths: src/db/**\` or \`Developer: login\` limits where it applies.
- Edit or delete a comment to change it. Closing this issue turns them all off.`;

export async function readLearnings(client: Client, issues: RawIssue[]): Promise<Learning[]> {
  const pages = issues
    .toSorted((a, b) => a.number - b.number)
    .slice(0, MAX_ISSUES)
    .map(({ number }) => listComments(client, number));
  const comments = (await Promise.all(pages)).flat();
  // Our other comments, such as an answer, may repeat what anybody said.
  const marked = comments.filter(({ body }) => body?.startsWith(MARKER));
  const ours = new Set(await onlyOurs({ client }, marked));
  const byPeople = comments.filter((c) => !ours.has(c) && !isBot(c.user) && !NO_LEARNING.test(c.body ?? ''));
  const associations = new Map(
    byPeople.map((comment) => [comment.user?.login ?? '', comment.author_association]),
  );
  // Outsiders come last, so that many comments from them cannot use up the permission lookups.
  const isKnown = (login: string): boolean =>
    ['OWNER', 'MEMBER', 'COLLABORATOR'].includes(associations.get(login) ?? '');
  const authors = unique([...[...associations.keys()].filter(isKnown), ...associations.keys()]).slice(
    0,
    MAX_AUTHORS,
  );
  const access = await Promise.all(
    authors.map((login) => hasWriteAccess(client, login, associations.get(login))),
  );
  const trusted = new Set(authors.filter((_, index) => access[index]));
  return comments.flatMap((comment) => {
    const { body = '', user, html_url: url } = comment;
    if (ours.has(comment)) return parseLearning(asGiven(body), url) ?? [];
    const isTrusted = byPeople.includes(comment) && trusted.has(user?.login ?? '');
    // Quoted lines are dropped: a maintainer may quote somebody in order to disagree.
    return (isTrusted && parseLearning(body.replace(/^[ \t]*>.*/gm, ''), url)) || [];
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
