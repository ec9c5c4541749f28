/** GitHub in memory: a `fetch` that records requests, and remembers what was posted. */
import type { Context } from '../../lib/domain/context.js';
import { isDictionary, parseJson, toList, type Dictionary } from '../../lib/util/values.js';
import { refusalOf, type Request } from './requests.js';
import type { RecorderMode } from './suite-keys.js';

const LOGIN = 'visor[bot]';
/** Above the id of the fixtures' own comment. */
const FIRST_ID = 1001;

interface Stored extends Dictionary {
  kind: 'comment' | 'review' | 'review-comment' | 'check-run';
  id: number;
}

/** What a case's stages have posted so far. */
export type Posted = Stored[];

interface Exchange {
  posted: Posted;
  context: Context;
  /** The first number in the path: the thread's, or the id of what is edited. */
  number: number;
  args: Dictionary;
}

type Answer = (exchange: Exchange) => unknown;

function store(kind: Stored['kind'], { posted, number, args }: Exchange, fields: Dictionary = args): Stored {
  const id = FIRST_ID + posted.length;
  const html_url = `https://github.com/recorded/${kind}/${id}`;
  const stored = { ...fields, kind, id, number, html_url, user: { login: LOGIN, type: 'Bot' } };
  posted.push(stored);
  return stored;
}

const create =
  (kind: Stored['kind']): Answer =>
  (exchange) =>
    store(kind, exchange);

const list =
  (kind: Stored['kind']): Answer =>
  ({ posted, number }) =>
    posted.filter((stored) => stored.kind === kind && stored.number === number);

const edit = (posted: Posted, id: unknown, fields: Dictionary): Dictionary =>
  Object.assign(posted.find((stored) => stored.id === id) ?? {}, fields);

const update: Answer = ({ posted, number, args }) => edit(posted, number, args);

const REVIEW_STATES: Dictionary = { APPROVE: 'APPROVED', REQUEST_CHANGES: 'CHANGES_REQUESTED' };

const createReview: Answer = (exchange) => {
  const { args } = exchange;
  for (const comment of toList(args.comments).filter(isDictionary)) {
    store('review-comment', exchange, { ...comment, commit_id: args.commit_id });
  }
  return store('review', exchange, { ...args, state: REVIEW_STATES[String(args.event)] ?? 'COMMENTED' });
};

const dismissReview: Answer = ({ posted, args }) =>
  edit(posted, Number(args.review_id), { state: 'DISMISSED' });

const graphql: Answer = () => ({
  data: { viewer: { login: LOGIN }, repository: { pullRequest: { reviewThreads: { nodes: [] } } } },
});

/** A named group becomes an argument. */
const ROUTES: [op: string, route: RegExp, answer: Answer][] = [
  ['issues.addLabels', /^POST issues\/\d+\/labels$/, () => []],
  ['issues.removeLabel', /^DELETE issues\/\d+\/labels\/(?<name>.+)$/, () => []],
  ['issues.createComment', /^POST issues\/\d+\/comments$/, create('comment')],
  ['issues.listComments', /^GET issues\/\d+\/comments$/, list('comment')],
  ['issues.updateComment', /^PATCH issues\/comments\/\d+$/, update],
  [
    'pulls.get',
    /^GET pulls\/\d+$/,
    ({ number, context }) => ({ number, head: { sha: context.pr?.headSha } }),
  ],
  ['pulls.createReview', /^POST pulls\/\d+\/reviews$/, createReview],
  ['pulls.listReviews', /^GET pulls\/\d+\/reviews$/, list('review')],
  ['pulls.dismissReview', /^PUT pulls\/\d+\/reviews\/(?<review_id>\d+)\/dismissals$/, dismissReview],
  ['pulls.createReviewComment', /^POST pulls\/\d+\/comments$/, create('review-comment')],
  ['pulls.listReviewComments', /^GET pulls\/\d+\/comments$/, list('review-comment')],
  ['pulls.updateReviewComment', /^PATCH pulls\/comments\/\d+$/, update],
  ['checks.create', /^POST check-runs$/, create('check-run')],
  ['checks.update', /^PATCH check-runs\/\d+$/, update],
  ['graphql', /^POST \/graphql$/, graphql],
];

export function githubRecorder(
  posted: Posted,
  context: Context,
  mode: RecorderMode | undefined,
  record: (request: Request) => void,
): typeof fetch {
  return async (url, { method = 'GET', body } = {}) => {
    const line = `${method} ${new URL(String(url)).pathname.replace(/^\/repos\/[^/]+\/[^/]+\//, '')}`;
    const [op, route, answer] = ROUTES.find(([, pattern]) => pattern.test(line)) ?? [];
    if (!op || !answer) return Response.json({ message: `The recorder has no ${line}` }, { status: 404 });

    const sent = parseJson(String(body));
    const named = Object.entries(route?.exec(line)?.groups ?? {});
    const args = {
      ...Object.fromEntries(named.map(([name, value]) => [name, decodeURIComponent(value)])),
      ...(isDictionary(sent) && sent),
    };
    const isWrite = method !== 'GET' && op !== 'graphql';
    record({ provider: 'github', op, args, isWrite });

    // Reads go through, or the publisher would never get as far as the writes that a case asks about.
    const refusal = isWrite ? refusalOf(mode) : undefined;
    if (!refusal) return Response.json(answer({ posted, context, args, number: Number(/\d+/.exec(line)) }));
    const { status = 0, message } = refusal;
    if (status < 400 || status > 599) throw new Error(message);
    return Response.json({ message }, { status });
  };
}
