import { appSummary, denial, issueAppToken } from './identities.js';
import { created, notFound, ok, Refusal } from './replies.js';
import { repositoryShape, timestamp, userShape } from './shapes.js';

const PERMISSION_OF_ROLE = { maintain: 'write', triage: 'read' };

function getUser(hub, { identity }) {
  if (identity.app) throw new Refusal(403, denial(identity));
  return ok(userShape(hub, identity.login));
}

function getPermission(hub, { params: { login } }) {
  const role = hub.collaborators[login] ?? (hub.private ? 'none' : 'read');
  return ok({ permission: PERMISSION_OF_ROLE[role] ?? role, role_name: role, user: userShape(hub, login) });
}

export const accountRoutes = {
  'GET /user': getUser,
  'GET /repos/{owner}/{repo}': (hub) => ok(repositoryShape(hub)),
  'GET /repos/{owner}/{repo}/collaborators/{login}/permission': getPermission,
};

const installationShape = (hub) => ({
  id: hub.app.installationId,
  app_id: hub.app.id,
  app_slug: hub.app.slug,
  account: userShape(hub, hub.owner),
  permissions: hub.permissions.app,
  repository_selection: 'all',
});

function getInstallation(hub) {
  if (!hub.app.installed) throw notFound();
  return ok(installationShape(hub));
}

function createAccessToken(hub, { params, body }) {
  if (
    !hub.app.installed ||
    ![hub.app.installationId, ...hub.app.otherInstallationIds].includes(Number(params.id))
  )
    throw notFound();
  const names = body?.repositories?.length ? body.repositories.map((name) => name.toLowerCase()) : undefined;
  if (names?.some((name) => ![hub.repo, ...hub.app.otherRepositories].includes(name)))
    throw new Refusal(
      422,
      'There is at least one repository that does not exist or is not accessible to the parent installation.',
    );
  const { token, expiresAt } = issueAppToken(hub, names);
  return created({
    token,
    expires_at: timestamp(expiresAt),
    permissions: hub.permissions.app,
    repository_selection: names ? 'selected' : 'all',
  });
}

/** These take the App's own JSON web token, and nothing else. */
export const appRoutes = {
  'GET /app': (hub) =>
    ok({ ...appSummary(hub.app), owner: userShape(hub, hub.owner), permissions: hub.permissions.app }),
  'GET /app/installations': (hub) => ok(hub.app.installed ? [installationShape(hub)] : []),
  'GET /repos/{owner}/{repo}/installation': getInstallation,
  'POST /app/installations/{id}/access_tokens': createAccessToken,
};
