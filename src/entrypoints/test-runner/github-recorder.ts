import type { Context } from '../../lib/domain/context.js';
import { isDictionary, parseJson, toList, type Dictionary } from '../../lib/util/values.js';
import { simulatedError, type Request } from './requests.js';
import type { RecorderMode } from './suite-keys.js';

const LOGIN = 'visor[bot]';
/** Higher than the id of the comment in the fixtures. */
const FIRST_ID = 1001;

interface PostedItem extends Dictionary {
  kind: 'comment' | 'review' | 'review-comment' | 'check-run';
  id: number;
}

/** The comments, reviews and check runs that the stages of a case have posted so far. */
export type Posted = PostedItem[];

interface RouteInput {
  posted: Posted;
  context: Context;
  /** The first number in the path: the issue or pull request number, or the id of the item to edit. */
  number: number;
  args: Dictionary;
}

type RouteHandler = (exchange: RouteInput) => unknown;

function addItem(
  kind: PostedItem['kind'],
  { posted, number, args }: RouteInput,
  fields: Dictionary = args,
): PostedItem {
  const id = FIRST_ID + posted.length;
  const html_url = `https://github.com/recorded/${kind}/${id}`;
  const stored = { ...fields, kind, id, number, html_url, user: { login: LOGIN, type: 'Bot' } };
  posted.push(stored);
  return stored;
}

const createItem =
  (kind: PostedItem['kind']): RouteHandler =>
  (exchange) =>
    addItem(kind, exchange);

const listItems =
  (kind: PostedItem['kind']): RouteHandler =>
  ({ posted, number }) =>
    posted.filter((stored) => stored.kind === kind && stored.number === number);

const editItem = (posted: Posted, id: unknown, fields: Dictionary): Dictionary =>
  Object.assign(posted.find((stored) => stored.id === id) ?? {}, fields);

const updateItem: RouteHandler = ({ posted, number, args }) => editItem(posted, number, args);

const REVIEW_STATES: Dictionary = { APPROVE: 'APPROVED', REQUEST_CHANGES: 'CHANGES_REQUESTED' };

const createReview: RouteHandler = (exchange) => {
  const { args } = exchange;
  for (const comment of toList(args.comments).filter(isDictionary)) {
    addItem('review-comment', exchange, { ...comment, commit_id: args.commit_id });
  }
  return addItem('review', exchange, { ...args, state: REVIEW_STATES[String(args.event)] ?? 'COMMENTED' });
};

const dismissReview: RouteHandler = ({ posted, args }) =>
  editItem(posted, Number(args.review_id), { state: 'DISMISSED' });

const emptyGraphqlReply: RouteHandler = () => ({
  data: { viewer: { login: LOGIN }, repository: { pullRequest: { reviewThreads: { nodes: [] } } } },
});

/** Each named group in a route is recorded as an argument. */
const ROUTES: [op: string, route: RegExp, answer: RouteHandler][] = [
  ['issues.addLabels', /^POST issues\/\d+\/labels$/, () => []],
  ['issues.removeLabel', /^DELETE issues\/\d+\/labels\/(?<name>.+)$/, () => []],
  ['issues.createComment', /^POST issues\/\d+\/comments$/, createItem('comment')],
  ['issues.listComments', /^GET issues\/\d+\/comments$/, listItems('comment')],
  ['issues.updateComment', /^PATCH issues\/comments\/\d+$/, updateItem],
  [
    'pulls.get',
    /^GET pulls\/\d+$/,
    ({ number, context }) => ({ number, head: { sha: context.pr?.headSha } }),
  ],
  ['pulls.createReview', /^POST pulls\/\d+\/reviews$/, createReview],
  ['pulls.listReviews', /^GET pulls\/\d+\/reviews$/, listItems('review')],
  ['pulls.dismissReview', /^PUT pulls\/\d+\/reviews\/(?<review_id>\d+)\/dismissals$/, dismissReview],
  ['pulls.createReviewComment', /^POST pulls\/\d+\/comments$/, createItem('review-comment')],
  ['pulls.listReviewComments', /^GET pulls\/\d+\/comments$/, listItems('review-comment')],
  ['pulls.updateReviewComment', /^PATCH pulls\/comments\/\d+$/, updateItem],
  ['checks.create', /^POST check-runs$/, createItem('check-run')],
  ['checks.update', /^PATCH check-runs\/\d+$/, updateItem],
  ['graphql', /^POST \/graphql$/, emptyGraphqlReply],
];

export function createGitHubRecorder(
  posted: Posted,
  context: Context,
  mode: RecorderMode | undefined,
  record: (request: Request) => void,
): typeof fetch {
  return async (url, { method = 'GET', body } = {}) => {
    const line = `${method} ${new URL(String(url)).pathname.replace(/^\/repos\/[^/]+\/[^/]+\//, '')}`;
    const [op, route, handler] = ROUTES.find(([, pattern]) => pattern.test(line)) ?? [];
    if (!op || !handler) return Response.json({ message: `The recorder has no ${line}` }, { status: 404 });

    const sent = parseJson(String(body));
    const pathArguments = Object.entries(route?.exec(line)?.groups ?? {});
    const args = {
      ...Object.fromEntries(pathArguments.map(([name, value]) => [name, decodeURIComponent(value)])),
      ...(isDictionary(sent) && sent),
    };
    const isWrite = method !== 'GET' && op !== 'graphql';
    record({ provider: 'github', op, args, isWrite });

    // Reads always succeed. Otherwise the publisher would stop before the writes that the case asserts on.
    const error = isWrite ? simulatedError(mode) : undefined;
    if (!error) return Response.json(handler({ posted, context, args, number: Number(/\d+/.exec(line)) }));
    const { status = 0, message } = error;
    if (status < 400 || status > 599) throw new Error(message);
    return Response.json({ message }, { status });
  };
}
