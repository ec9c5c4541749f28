import { unlessMissing } from './errors.js';
import { attempt, commentPermission, type Outlet } from './outlet.js';

/** Puts 👀 on what started the run. The function that it gives takes that off, and puts 👍 if the run got through. */
export async function acknowledge(outlet: Outlet): Promise<(isDone: boolean) => Promise<void>> {
  const { client, context, number } = outlet;
  const { reactions } = client.octokit;
  const id = context.comment?.id;
  const [onComment, onIssue] = [
    { ...client.repo, comment_id: id ?? 0 },
    { ...client.repo, issue_number: number },
  ];
  const add = (content: 'eyes' | '+1'): ReturnType<typeof reactions.createForIssue> =>
    id
      ? reactions.createForIssueComment({ ...onComment, content })
      : reactions.createForIssue({ ...onIssue, content });
  const remove = (reaction_id: number): Promise<unknown> =>
    id
      ? reactions.deleteForIssueComment({ ...onComment, reaction_id })
      : reactions.deleteForIssue({ ...onIssue, reaction_id });

  // Its own record of failures: a reaction is not part of the review.
  const aside = { ...outlet, failed: new Set<string>() };
  const react = <T>(write: () => Promise<T>): Promise<T | undefined> =>
    attempt(aside, 'react', commentPermission(outlet), write);
  const eyes = await react(() => add('eyes'));
  outlet.seenLogin = eyes?.data?.user?.login;
  return async (isDone) => {
    if (!eyes) return;
    await react(() => remove(eyes.data.id).catch(unlessMissing));
    if (isDone) await react(() => add('+1'));
  };
}
