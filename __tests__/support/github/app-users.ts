/** The API behind an App's creation and its users' sign-in, as `@octokit/openapi-types` describes it. */
import { appSummary, denial } from './identities.js';
import { created, found, noContent, notFound, paged, Refusal, requireFields } from './replies.js';
import { repositoryShape, userShape } from './shapes.js';
import { appPage } from './web.js';

function convertManifest(hub, { params: { code } }) {
  const { web, app } = hub;
  const { owner, manifest } = found(web.manifestCodes.get(code));
  web.manifestCodes.delete(code);
  web.callbackUrls = manifest.callback_urls ?? [];
  hub.permissions.app = manifest.default_permissions;
  return created({
    ...appSummary(app),
    owner: userShape(hub, owner),
    external_url: manifest.url,
    html_url: appPage(hub),
    permissions: manifest.default_permissions,
    events: manifest.default_events,
    client_id: web.clientId,
    client_secret: web.clientSecret,
    webhook_secret: manifest.hook_attributes ? web.webhookSecret : null,
    pem: app.privateKey,
  });
}

function revokeToken({ web, identities }, { params, headers, body }) {
  const isClient =
    headers.authorization?.replace(/^basic /i, '') === btoa(`${web.clientId}:${web.clientSecret}`);
  if (!isClient || params.client !== web.clientId) throw notFound();
  requireFields(body, 'access_token');
  if (!identities.delete(body.access_token)) throw notFound();
  return noContent();
}

/** These take no token. */
export const credentialRoutes = {
  'POST /app-manifests/{code}/conversions': convertManifest,
  'DELETE /applications/{client}/token': revokeToken,
};

/** Only explicit access counts, so a public repository is not listed for everyone. */
function installationsOf(hub, identity) {
  if (identity.kind !== 'user') throw new Refusal(403, denial(identity));
  const readers = [hub.owner, ...Object.keys(hub.collaborators)];
  const own = { id: hub.app.installationId, repositories: [{ ...repositoryShape(hub), readers }] };
  return [...(hub.app.installed ? [own] : []), ...hub.web.otherInstallations]
    .map((each) => ({
      ...each,
      repositories: each.repositories.filter((one) => one.readers.includes(identity.login)),
    }))
    .filter(({ repositories }) => repositories.length > 0);
}

function counted(request, name, items, shape) {
  const reply = paged(request, items, shape);
  return { ...reply, body: { total_count: items.length, [name]: reply.body } };
}

function listRepositories(hub, request) {
  const installation = found(
    installationsOf(hub, request.identity).find(({ id }) => `${id}` === request.params.id),
  );
  if (installation.isSuspended) throw new Refusal(403, 'This installation has been suspended');
  return counted(request, 'repositories', installation.repositories, ({ readers, ...repository }) => ({
    ...repository,
    permissions: { admin: false, push: false, pull: true },
  }));
}

export const userInstallationRoutes = {
  'GET /user/installations': (hub, request) =>
    counted(request, 'installations', installationsOf(hub, request.identity), ({ id }) => ({
      id,
      app_id: hub.app.id,
    })),
  'GET /user/installations/{id}/repositories': listRepositories,
};
