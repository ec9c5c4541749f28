import { generateKeyPairSync, randomBytes, verify } from 'node:crypto';
import { Refusal } from './replies.js';

const REVIEWER = { contents: 'read', pull_requests: 'write', issues: 'write', checks: 'write' };
const READER = { contents: 'read', pull_requests: 'read', issues: 'read', checks: 'read' };
const ACTIONS_APP = { id: 15368, slug: 'github-actions', name: 'GitHub Actions' };

const randomText = (length) => randomBytes(length).toString('hex').slice(0, length);

/** `permissions` overlays the defaults for each kind of token: `{ actions: { checks: 'none' } }`. */
export function createIdentities({ permissions: overrides = {}, app: appOptions = {}, user = 'maintainer' }) {
  const permissions = {
    actions: { ...REVIEWER, ...overrides.actions },
    readOnly: { ...READER, ...overrides.readOnly },
    personal: { ...REVIEWER, contents: 'write', ...overrides.personal },
    app: { ...REVIEWER, ...overrides.app },
  };
  const tokens = {
    actions: `ghs_${randomText(36)}`,
    readOnly: `ghs_${randomText(36)}`,
    personal: `ghp_${randomText(36)}`,
  };
  const identities = new Map([
    [tokens.actions, { kind: 'actions', login: 'github-actions[bot]', app: ACTIONS_APP }],
    [tokens.readOnly, { kind: 'readOnly', login: 'github-actions[bot]', app: ACTIONS_APP }],
    [tokens.personal, { kind: 'personal', login: user }],
  ]);
  let privateKey;
  const app = {
    id: 4242,
    slug: 'visor-reviews',
    name: 'Visor Reviews',
    installationId: 777,
    otherInstallationIds: [],
    otherRepositories: [],
    installed: true,
    tokenLifetimeMs: 3_600_000,
    issuedTokens: [],
    ...appOptions,
    // Made on first use, because generating a key takes longer than most tests.
    get privateKey() {
      privateKey ??= generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey;
      return privateKey.export({ type: 'pkcs1', format: 'pem' });
    },
  };
  return { permissions, tokens, identities, app, runtimeToken: `eyJ${randomText(60)}` };
}

export const appSummary = ({ id, slug, name }) => ({ id, slug, name });

export function issueAppToken({ app, identities }, repositories = undefined) {
  const token = `ghs_${app.id}_${randomText(40)}.${randomText(200)}-${randomText(200)}.${randomText(80)}`;
  const expiresAt = Math.ceil((Date.now() + app.tokenLifetimeMs) / 1000) * 1000;
  identities.set(token, {
    kind: 'app',
    login: `${app.slug}[bot]`,
    app: appSummary(app),
    expiresAt,
    repositories,
  });
  app.issuedTokens.push(token);
  return { token, expiresAt };
}

/** A job's token with these permissions and no others. */
export function issueJobToken({ identities, tokens }, permissions) {
  const token = `ghs_${randomText(36)}`;
  identities.set(token, { ...identities.get(tokens.actions), permissions });
  return token;
}

export function tokenIn(authorization = '') {
  const [scheme, value] = authorization.split(' ');
  return /^basic$/i.test(scheme) ? Buffer.from(value, 'base64').toString().split(':')[1] : value;
}

export function identityOf(hub, token) {
  const identity = hub.identities.get(token);
  return identity?.expiresAt <= Date.now() ? undefined : identity;
}

export function authenticate(hub, token) {
  const identity = identityOf(hub, token);
  if (!identity) throw new Refusal(401, token ? 'Bad credentials' : 'Requires authentication');
  return identity;
}

export function authenticateApp({ app }, token = '') {
  const [header, claims, signature = ''] = token.split('.');
  const signed = Buffer.from(`${header}.${claims}`);
  if (!verify('sha256', signed, app.privateKey, Buffer.from(signature, 'base64url'))) {
    throw new Refusal(401, 'A JSON web token could not be decoded');
  }
  const { iss, iat, exp } = JSON.parse(Buffer.from(claims, 'base64url').toString());
  const now = Date.now() / 1000;
  if (`${iss}` !== `${app.id}`) throw new Refusal(404, 'Integration not found');
  if (!(iat <= now)) throw new Refusal(401, "'Issued at' claim ('iat') must be in the past");
  if (!(exp > now)) throw new Refusal(401, "'Expiration time' claim ('exp') must be in the future");
  if (exp > now + 600) throw new Refusal(401, "'Expiration time' claim ('exp') is too far in the future");
  return { kind: 'jwt', login: `${app.slug}[bot]` };
}

/** An App's token can be limited to some of the installation's repositories. */
export const reaches = (hub, identity) => identity.repositories?.includes(hub.repo) ?? true;

export function isAllowed(hub, identity, scope, level) {
  if (level === 'read' && !hub.private) return true;
  return (
    reaches(hub, identity) &&
    [level, 'write'].includes((identity.permissions ?? hub.permissions[identity.kind])[scope])
  );
}

export const denial = (identity) =>
  `Resource not accessible by ${identity.kind === 'personal' ? 'personal access token' : 'integration'}`;

export function requirePermission(hub, identity, scope, level, accepted = `${scope}=${level}`) {
  if (isAllowed(hub, identity, scope, level)) return;
  if (hub.private && !reaches(hub, identity)) throw new Refusal(404, 'Not Found');
  throw new Refusal(403, denial(identity), { headers: { 'x-accepted-github-permissions': accepted } });
}
