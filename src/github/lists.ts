/** All pages of what has been written on a pull request or an issue. */
import type { RestEndpointMethodTypes as Rest } from '@octokit/rest';
import type { Client } from './client.js';

export const listComments = (
  { octokit, repo }: Client,
  issue_number: number,
  since?: string,
): Promise<Rest['issues']['listComments']['response']['data']> =>
  octokit.paginate(octokit.issues.listComments, { ...repo, issue_number, since, per_page: 100 });

export const listInlineComments = (
  { octokit, repo }: Client,
  pull_number: number,
): Promise<Rest['pulls']['listReviewComments']['response']['data']> =>
  octokit.paginate(octokit.pulls.listReviewComments, { ...repo, pull_number, per_page: 100 });

export const listReviews = (
  { octokit, repo }: Client,
  pull_number: number,
): Promise<Rest['pulls']['listReviews']['response']['data']> =>
  octokit.paginate(octokit.pulls.listReviews, { ...repo, pull_number, per_page: 100 });
