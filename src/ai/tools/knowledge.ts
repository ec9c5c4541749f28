/** Lets a model look things up in the repository's history, issues and learnings. */
import type { Learning, PastChange, RepositoryLookups, Ticket } from '../../lib/domain/lookups.js';
import { truncate } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { Tool } from './tool.js';

interface KnowledgeSources {
  knowledge: RepositoryLookups;
  searchLearnings(query: string): Promise<Learning[]>;
  authorsOf(history: PastChange[]): { author: string; count: number }[];
}

const singleArgumentSchema = (name: string, type: string, description: string): Dictionary => ({
  type: 'object',
  properties: { [name]: { type, description } },
  required: [name],
});

const joinRows = (rows: string[], none: string): string => rows.join('\n') || none;

const formatIssue = ({ key, title, text }: Ticket, max: number): string =>
  `${key} ${title}\n${truncate(text, max)}`;

export const knowledgeTools = ({ knowledge, searchLearnings, authorsOf }: KnowledgeSources): Tool[] => [
  {
    name: 'file_history',
    description:
      'Who has changed a file most, and the latest commits and pull requests that did. Use it to learn why code is as it is.',
    inputSchema: singleArgumentSchema('path', 'string', "From the repository's root."),
    async call({ path }) {
      const history = await knowledge.history(String(path));
      const authors = authorsOf(history).map(({ author, count }) => `${author} (${count})`);
      const commits = history
        .slice(0, 15)
        .map(({ date, author, subject }) => `${date} ${author}: ${subject}`);
      return joinRows(
        commits.length > 0 ? [`Authors: ${authors.join(', ')}`, ...commits] : [],
        'The file has no history.',
      );
    },
  },
  {
    name: 'get_issue',
    description: "The title and text of one of this repository's issues.",
    inputSchema: singleArgumentSchema('number', 'integer', "The issue's number."),
    async call({ number }) {
      const issue = await knowledge.issue(Number(number));
      return issue ? formatIssue(issue, 10_000) : 'There is no such issue.';
    },
  },
  {
    name: 'search_issues',
    description: "Finds this repository's issues, open or closed, by words.",
    inputSchema: singleArgumentSchema('query', 'string', 'A few words.'),
    call: async ({ query }) =>
      joinRows(
        (await knowledge.searchIssues(String(query))).map((issue) => formatIssue(issue, 300)),
        'No issue matches.',
      ),
  },
  {
    name: 'search_learnings',
    description:
      'Finds what the team has told reviewers to keep in mind, such as why an earlier finding was wrong.',
    inputSchema: singleArgumentSchema('query', 'string', 'A few words.'),
    call: async ({ query }) =>
      joinRows(
        (await searchLearnings(String(query))).map(({ text }) => `- ${text}`),
        'No learning matches.',
      ),
  },
];
