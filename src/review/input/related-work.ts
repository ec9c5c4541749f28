/** Finds suggested reviewers, overlapping and earlier pull requests, and related issues for the overview. */
import type { Context, PullRequest } from '../../lib/domain/context.js';
import type { MergedPull, OpenPull, PastChange, Ticket } from '../../lib/domain/lookups.js';
import type { TextPart } from '../../lib/domain/text-parts.js';
import { pullNumberIn } from '../../lib/git/commit-subjects.js';
import { oneLine, plural, truncate } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { withoutHtmlComments } from './prompt-text.js';
import { rankByRelevance } from './relevance.js';

const MAX_NAMED = 3;
/** Each costs one request. */
const MAX_COMMITS_LOOKED_UP = 3;
/** An issue that shares fewer words with the title and description is probably unrelated. */
const MIN_SHARED_WORDS = 2;

export interface RelatedWork {
  reviewers: string[];
  overlapping: OpenPull[];
  /** Merged pull requests that changed the same files, newest first. */
  earlier: MergedPull[];
  /** Open issues that the change may resolve, and does not say it closes. */
  related: Ticket[];
}

/** The numbers after GitHub's closing keywords. Issues of other repositories are out of the token's reach. */
export function closedIssues({ pr, repository }: Context): number[] {
  const here = `${repository?.owner}/${repository?.name}`.toLowerCase();
  const text = withoutHtmlComments(pr?.body ?? '');
  const references = text.matchAll(
    /\b(?:close[sd]?|fix(?:e[sd])?|resolve[sd]?):?\s+(?:([\w.-]+\/[\w.-]+)?#|https?:\/\/[^/\s]+\/([\w.-]+\/[\w.-]+)\/issues\/)(\d+)/gi,
  );
  return unique(
    [...references]
      .filter(([, short, long]) => (short ?? long ?? here).toLowerCase() === here)
      .map((match) => Number(match[3])),
  );
}

export const mostFrequentAuthors = (history: PastChange[]): { author: string; count: number }[] =>
  [...groupBy(history, ({ author }) => author)]
    .map(([author, changes]) => ({ author, count: changes.length }))
    .sort((a, b) => b.count - a.count);

function pullInSubject({ subject, body, committedAt }: PastChange): MergedPull[] {
  const number = pullNumberIn(subject);
  if (!number) return [];
  // GitHub puts the title before the number when it squashes, and in the body of a merge commit.
  const title = /^(.*)\(#\d+\)$/.exec(subject)?.[1] ?? (body.split('\n', 1)[0] || subject);
  return [{ number, title: title.trim(), mergedAt: committedAt }];
}

function newestPulls(pulls: MergedPull[]): MergedPull[] {
  return [...new Map(pulls.map((pull) => [pull.number, pull])).values()]
    .sort((a, b) => b.mergedAt.localeCompare(a.mergedAt) || b.number - a.number)
    .slice(0, MAX_NAMED);
}

/** The newest commits whose subjects name no pull request, unless enough newer subjects do. */
export function commitsToLookUp(history: PastChange[]): string[] {
  const since = newestPulls(history.flatMap(pullInSubject))[MAX_NAMED - 1]?.mergedAt ?? '';
  const unnamed = history
    .filter(({ subject, committedAt, isRoot }) => !isRoot && committedAt > since && !pullNumberIn(subject))
    .sort((a, b) => b.committedAt.localeCompare(a.committedAt));
  return unique(unnamed.map(({ sha }) => sha)).slice(0, MAX_COMMITS_LOOKED_UP);
}

export function findRelatedWork(
  context: Context,
  pr: PullRequest,
  known: { history: PastChange[]; merged: MergedPull[]; pulls: OpenPull[]; issues: Ticket[] },
): RelatedWork {
  const paths = new Set(pr.files.flatMap((file) => [file.filename, file.previousFilename]));
  const closed = closedIssues(context).map((number) => `#${number}`);
  const candidates = known.issues.filter(({ key }) => !closed.includes(key));
  return {
    reviewers: mostFrequentAuthors(known.history)
      .map(({ author }) => author)
      .filter((author) => author && author !== pr.author && !author.endsWith('[bot]'))
      .slice(0, MAX_NAMED),
    overlapping: known.pulls
      .map((pull) => ({ ...pull, paths: pull.paths.filter((path) => paths.has(path)) }))
      .filter((pull) => pull.paths.length > 0),
    earlier: newestPulls(
      [...known.history.flatMap(pullInSubject), ...known.merged].filter(({ number }) => number !== pr.number),
    ),
    related: rankByRelevance(candidates, ({ title = '' }) => title, `${pr.title}\n${pr.body}`)
      .filter(({ shared }) => shared >= MIN_SHARED_WORDS)
      .slice(0, MAX_NAMED)
      .map(({ item }) => item),
  };
}

const words = (text: string): TextPart => ({ text, authored: true });

/** As code, a login notifies nobody, and a title refers to no issue. */
const code = (text: string): TextPart[] => [words('`'), { text, authored: false }, words('`')];

const titled = (key: string, title = ''): TextPart[] => [
  words(`${key} `),
  ...code(truncate(oneLine(title), 80)),
];

/** A list for the end of the overview. */
export function relatedWorkParts({ reviewers, overlapping, earlier, related }: RelatedWork): TextPart[] {
  const rows = {
    'Suggested reviewers': reviewers.map(code),
    'Open pull requests on the same files': overlapping.map(({ number, title, paths }) => [
      ...titled(`#${number}`, title),
      words(' ('),
      ...(paths.length === 1 ? paths.flatMap(code) : [words(plural(paths.length, 'file'))]),
      words(')'),
    ]),
    'Earlier pull requests on the same files': earlier.map(({ number, title }) =>
      titled(`#${number}`, title),
    ),
    'Open issues that this may address': related.map(({ key, title }) => titled(key, title)),
  };
  return Object.entries(rows).flatMap(([label, items]) =>
    items.flatMap((item, index) => [words(index === 0 ? `\n\n**${label}:** ` : ', '), ...item]),
  );
}
