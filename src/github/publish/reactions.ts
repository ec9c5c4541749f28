/** The reactions that show that a run has started and finished. */
import { ignoreNotFound } from '../errors.js';
import { onlyOurs } from '../ownership.js';
import { commentPermission, tryWrite, type PublishTarget } from './target.js';

/** Puts 👀 on what started the run. The returned function removes it, and adds 👍 if the run finished. */
export async function acknowledge(target: PublishTarget): Promise<(isDone: boolean) => Promise<void>> {
  const { client, context, number } = target;
  const { id, thread } = context.comment ?? {};
  const params = { ...client.repo, ...(id ? { comment_id: id } : { issue_number: number }) };
  const subject = id ? `${thread ? 'pulls' : 'issues'}/comments/{comment_id}` : 'issues/{issue_number}';
  const route = `/repos/{owner}/{repo}/${subject}/reactions`;
  const add = (content: 'eyes' | '+1'): Promise<{ data: { id: number; user?: { login: string } | null } }> =>
    client.octokit.request(`POST ${route}`, { ...params, content });
  const remove = (reaction_id: number): Promise<unknown> =>
    client.octokit.request(`DELETE ${route}/{reaction_id}`, { ...params, reaction_id });

  // A failed reaction does not count as a failure to publish the review.
  const aside = { ...target, failures: [] };
  const react = <T>(write: () => Promise<T>): Promise<T | undefined> =>
    tryWrite(aside, 'react', commentPermission(target), write);
  const eyes = await react(() => add('eyes'));
  target.seenLogin = eyes?.data?.user?.login;
  return async (isDone) => {
    if (!eyes) return;
    await react(() => remove(eyes.data.id).catch(ignoreNotFound));
    if (isDone) await react(() => add('+1'));
  };
}

/** Whether a finished run has put 👍 on the pull request. */
export async function hasFinishedReaction(target: PublishTarget): Promise<boolean> {
  const { octokit, repo } = target.client;
  const query = { ...repo, issue_number: target.number, content: '+1' as const, per_page: 100 };
  const reactions = await octokit.paginate(octokit.reactions.listForIssue, query).catch(() => []);
  return (
    (
      await onlyOurs(
        target,
        reactions.filter(({ content }) => content === '+1'),
      )
    ).length > 0
  );
}
