import { found, paged, Refusal } from './replies.js';

/** `hub.dependencyChanges` is the answer, in the API's own shape. Without it the dependency graph is off. */
function compareDependencies(hub, request) {
  const [base, head] = request.params.range.split('...');
  for (const revision of [base, head]) found(revision && hub.git.resolve(revision));
  if (!hub.dependencyChanges) throw new Refusal(403, 'Forbidden');
  return paged(request, hub.dependencyChanges);
}

export const dependencyGraphRoutes = {
  'GET /repos/{owner}/{repo}/dependency-graph/compare/{range}': compareDependencies,
};
