/** The issues that Visor keeps: one for what it has learned, and one for audits. */
import type { Client } from './client.js';
import { toLabelNames, type RawIssue } from './payloads.js';

export type TrackingIssue = RawIssue & { html_url: string; user: { login: string } | null };

/** Oldest first. */
export async function issuesLabelled(
  client: Client,
  label: string,
  state: 'open' | 'all',
): Promise<TrackingIssue[]> {
  const { data } = await client.octokit.issues.listForRepo({
    ...client.repo,
    labels: label,
    state,
    per_page: 100,
  });
  return data
    .filter((issue) => !issue.pull_request && toLabelNames(issue.labels).includes(label))
    .sort((a, b) => a.number - b.number);
}

export function createIssue(
  client: Client,
  { title, body, label }: { title: string; body: string; label: string },
): Promise<TrackingIssue> {
  return client.createOnce<TrackingIssue>(
    async () => (await client.octokit.issues.create({ ...client.repo, title, body, labels: [label] })).data,
    async () =>
      (await issuesLabelled(client, label, 'open')).find((issue) => issue.body?.trim() === body.trim()),
  );
}
