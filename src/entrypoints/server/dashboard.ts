/** `GET /`: decides who is asking, and shows them their part of the records. */
import type { IncomingMessage } from 'node:http';
import type { RunRecord } from '../../lib/domain/run-record.js';
import { version } from '../../lib/os/assets.js';
import {
  HttpStatusError,
  isSameSecret,
  readAuthorization,
  type RequestHandler,
} from '../shared/http-server.js';
import type { ServerContext } from './context.js';
import { listSavedOutcomes } from './outcomes.js';
import { PAGE_HEADERS, pageHeaders, queryOf } from './page/document.js';
import { renderDashboard } from './page/page.js';
import { accessOf, type Session } from './sign-in/sessions.js';
import type { SignIn } from './sign-in/sign-in.js';

const RUNS_ON_PAGE = 500;
/** A person's runs are picked from this many, so that busy repositories do not push theirs off the page. */
const RUNS_SEARCHED = 5000;
const ASKS_FOR_PASSWORD = { 'www-authenticate': 'Basic realm="Visor", charset="UTF-8"' };

/** A browser asks for the token as a password, with any user name. */
const tokensIn = (request: IncomingMessage): string[] =>
  [
    readAuthorization(request, 'Bearer'),
    readAuthorization(request, 'Basic').replace(/^[^:]*:/, ''),
    queryOf(request).get('token') ?? '',
  ].filter(Boolean);

/** Undefined if nobody could sign in. */
export function createDashboardHandler(
  server: ServerContext,
  signIn: SignIn | undefined,
): RequestHandler | undefined {
  const token = server.env.VISOR_DASHBOARD_TOKEN;
  if (!token && !signIn) return undefined;
  return async (request, response) => {
    const given = token ? tokensIn(request) : [];
    if (token && given.some((each) => isSameSecret(each, token.trim()))) {
      const page = await renderEverything(server);
      return void response.writeHead(200, PAGE_HEADERS).end(page);
    }
    const session = await signIn?.sessionOf(request);
    if (signIn && session) {
      const page = await renderForPerson(server, session, signIn.signOutUrl);
      return void response.writeHead(200, pageHeaders("'self'")).end(page);
    }
    if (!signIn || given.length > 0)
      throw new HttpStatusError(
        401,
        'Give VISOR_DASHBOARD_TOKEN as the password, or as a bearer token.',
        ASKS_FOR_PASSWORD,
      );

    // A browser's password dialog would hide the sign-in page, which links to `?token` for that dialog.
    const wantsPassword = queryOf(request).has('token') || !request.headers.accept?.includes('text/html');
    response
      .writeHead(401, { ...PAGE_HEADERS, ...(token && wantsPassword && ASKS_FOR_PASSWORD) })
      .end(signIn.renderPage(request));
  };
}

async function renderEverything({ store, queue }: ServerContext): Promise<string> {
  const [runs, outcomes, queued] = await Promise.all([
    store.collection<RunRecord>('runs').newest(RUNS_ON_PAGE),
    listSavedOutcomes(store),
    queue.size(),
  ]);
  return renderDashboard({ runs, outcomes, queued, now: Date.now(), version: version() });
}

/** The queue's length is left out, because it counts everyone's requests. */
async function renderForPerson(
  { store }: ServerContext,
  session: Session,
  signOutUrl: string,
): Promise<string> {
  const canRead = accessOf(session);
  const [runs, outcomes] = await Promise.all([
    store.collection<RunRecord>('runs').newest(RUNS_SEARCHED),
    listSavedOutcomes(store),
  ]);
  return renderDashboard({
    // Only a signed delivery has the source `github`. Any other run's subject can be made to look like a repository.
    runs: runs
      .filter(
        ({ source, repositoryId, subject = '' }) =>
          source === 'github' && canRead(repositoryId, subject.replace(/#\d*$/, '')),
      )
      .slice(0, RUNS_ON_PAGE),
    outcomes: outcomes.filter(({ repositoryId, repository }) => canRead(repositoryId, repository)),
    person: { login: session.login, signOutUrl },
    now: Date.now(),
    version: version(),
  });
}
