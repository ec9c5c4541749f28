/**
 * What GitHub serves beside its API: the pages that create and authorise an App, and the exchange of a code. The
 * exchange follows `@octokit/oauth-methods`, and PKCE follows RFC 7636. No Octokit package describes the manifest.
 */
import { createHash, randomBytes } from 'node:crypto';

const CODE_LIFETIME_MS = 10 * 60_000;

/** An App can subscribe to an event only if it may read this. */
const PERMISSION_OF_EVENT = {
  check_run: 'checks',
  check_suite: 'checks',
  issue_comment: 'issues',
  issues: 'issues',
  merge_group: 'merge_queues',
  pull_request: 'pull_requests',
  pull_request_review_comment: 'pull_requests',
};
/** From `app-permissions` in `@octokit/openapi-types`. */
const PERMISSIONS = ['actions', 'metadata', 'contents', 'statuses', ...Object.values(PERMISSION_OF_EVENT)];

const randomHex = (bytes) => randomBytes(bytes).toString('hex');

export const webState = () => ({
  /** Who is signed in to GitHub in the browser. */
  user: 'maintainer',
  clientId: `Iv23li${randomHex(7)}`,
  clientSecret: randomHex(20),
  webhookSecret: randomHex(20),
  callbackUrls: [],
  /** Each is `{ id, isSuspended, repositories: [{ id, full_name, readers }] }`. */
  otherInstallations: [],
  /** Each is `{ owner, manifest }`. */
  registrations: [],
  manifestCodes: new Map(),
  grants: new Map(),
  userTokens: [],
});

const escape = (text) => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);
const page = (status, html) => ({
  status,
  headers: { 'content-type': 'text/html; charset=utf-8' },
  body: `<!doctype html><title>GitHub</title>${html}`,
});
const link = (text, address, query) => {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return `<p><a href="${escape(`${address}?${new URLSearchParams(given)}`)}">${text}</a></p>`;
};

function mistakeIn({ name = '', url, hook_attributes: hook, redirect_url, callback_urls = [], ...manifest }) {
  const { default_permissions: permissions = {}, default_events: events = [] } = manifest;
  if (![url, redirect_url, ...(hook ? [hook.url] : []), ...callback_urls].every((text) => URL.canParse(text)))
    return 'A URL is missing or not valid.';
  if (name.length > 34) return 'Name cannot be longer than 34 characters.';
  const isValid = ([scope, level]) => PERMISSIONS.includes(scope) && ['read', 'write'].includes(level);
  if (!Object.entries(permissions).every(isValid)) return 'Default permission records are not valid.';
  const unsupported = events.filter((event) => !permissions[PERMISSION_OF_EVENT[event]]);
  return unsupported.length > 0 && `Default events are not supported by permissions: ${unsupported}`;
}

function register(hub, { url, text }, organization) {
  if (organization && organization !== hub.owner) return page(404, 'Not Found');
  const manifest = JSON.parse(new URLSearchParams(text).get('manifest'));
  const mistake = mistakeIn(manifest);
  if (mistake) return page(422, mistake);
  const code = randomHex(20);
  const registration = { owner: organization ?? hub.web.user, manifest };
  hub.web.registrations.push(registration);
  hub.web.manifestCodes.set(code, registration);
  return page(
    200,
    link('Create GitHub App', manifest.redirect_url, { code, state: url.searchParams.get('state') }),
  );
}

function authorize({ web }, { url }) {
  const {
    client_id,
    redirect_uri = web.callbackUrls[0],
    state,
    ...pkce
  } = Object.fromEntries(url.searchParams);
  if (client_id !== web.clientId) return page(404, 'Not Found');
  if (!web.callbackUrls.includes(redirect_uri))
    return page(400, 'The redirect_uri is not associated with this application.');
  const { code_challenge: challenge, code_challenge_method: method } = pkce;
  if ((challenge || method) && !(method === 'S256' && /^[\w-]{43}$/.test(challenge)))
    return page(400, 'The code challenge is not valid.');
  const code = randomHex(10);
  web.grants.set(code, {
    login: web.user,
    redirect_uri,
    challenge,
    expiresAt: Date.now() + CODE_LIFETIME_MS,
  });
  return page(
    200,
    link('Authorize', redirect_uri, { code, state }) +
      link('Cancel', redirect_uri, { error: 'access_denied', state }),
  );
}

function grantToken(
  { web, identities },
  { client_id, client_secret, code, redirect_uri, code_verifier = '' },
) {
  const refusal = (error, error_description) => ({
    error,
    error_description,
    error_uri: 'https://docs.github.com',
  });
  if (client_id !== web.clientId || client_secret !== web.clientSecret)
    return refusal(
      'incorrect_client_credentials',
      'The client_id and/or client_secret passed are incorrect.',
    );
  const grant = web.grants.get(code);
  web.grants.delete(code);
  if (!(grant?.expiresAt > Date.now()))
    return refusal('bad_verification_code', 'The code passed is incorrect or expired.');
  if (redirect_uri && redirect_uri !== grant.redirect_uri)
    return refusal('redirect_uri_mismatch', 'The redirect_uri MUST match the registered callback URL.');
  const hash =
    /^[\w.~-]{43,128}$/.test(code_verifier) && createHash('sha256').update(code_verifier).digest('base64url');
  if (grant.challenge && grant.challenge !== hash)
    return refusal('invalid_grant', 'The code_verifier does not match the code_challenge.');
  const access_token = `ghu_${randomHex(18)}`;
  identities.set(access_token, { kind: 'user', login: grant.login, permissions: {} });
  web.userTokens.push(access_token);
  return {
    access_token,
    expires_in: 28_800,
    refresh_token: `ghr_${randomHex(38)}`,
    scope: '',
    token_type: 'bearer',
  };
}

/** A refusal has the status 200 too. The answer is a form, unless JSON is asked for. */
function exchangeCode(hub, { headers, text }) {
  const isJson = headers['content-type']?.includes('json');
  const body = grantToken(hub, isJson ? JSON.parse(text) : Object.fromEntries(new URLSearchParams(text)));
  if (headers.accept === 'application/json') return { status: 200, body };
  const form = new URLSearchParams(Object.entries(body)).toString();
  return { status: 200, headers: { 'content-type': 'application/x-www-form-urlencoded' }, body: form };
}

export const appPage = (hub) => `${hub.url}/${hub.enterprise ? 'github-apps' : 'apps'}/${hub.app.slug}`;

/** Undefined for any other request. */
export function serveWeb(hub, request) {
  const line = `${request.method} ${request.url.pathname}`;
  const registering = /^POST (?:\/organizations\/([^/]+))?\/settings\/apps\/new$/.exec(line);
  if (registering) return register(hub, request, registering[1]);
  if (line === 'GET /login/oauth/authorize') return authorize(hub, request);
  if (line === 'POST /login/oauth/access_token') return exchangeCode(hub, request);
  if (request.url.href === `${appPage(hub)}/installations/new`) return page(200, `Install ${hub.app.name}`);
  return undefined;
}
