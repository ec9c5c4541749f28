import { ignoreNotFound } from '../errors.js';
import { commentPermission, tryWrite, type PublishTarget } from './target.js';

/** Puts 👀 on what started the run. The returned function removes it, and adds 👍 if the run finished. */
export async function acknowledge(outlet: PublishTarget): Promise<(isDone: boolean) => Promise<void>> {
  const { client, context, number } = outlet;
  const { id, thread } = context.comment ?? {};
  const target = { ...client.repo, ...(id ? { comment_id: id } : { issue_number: number }) };
  const subject = id ? `${thread ? 'pulls' : 'issues'}/comments/{comment_id}` : 'issues/{issue_number}';
  const route = `/repos/{owner}/{repo}/${subject}/reactions`;
  const add = (content: 'eyes' | '+1'): Promise<{ data: { id: number; user?: { login: string } | null } }> =>
    client.octokit.request(`POST ${route}`, { ...target, content });
  const remove = (reaction_id: number): Promise<unknown> =>
    client.octokit.request(`DELETE ${route}/{reaction_id}`, { ...target, reaction_id });

  // A failed reaction does not count as a failure to publish the review.
  const aside = { ...outlet, failed: new Set<string>() };
  const react = <T>(write: () => Promise<T>): Promise<T | undefined> =>
    tryWrite(aside, 'react', commentPermission(outlet), write);
  const eyes = await react(() => add('eyes'));
  outlet.seenLogin = eyes?.data?.user?.login;
  return async (isDone) => {
    if (!eyes) return;
    await react(() => remove(eyes.data.id).catch(ignoreNotFound));
    if (isDone) await react(() => add('+1'));
  };
}
