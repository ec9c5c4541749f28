/** A Slack on the loopback interface, for the real clients: the Web API and Socket Mode. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as bodyOf } from 'node:stream/consumers';
import { WebSocketServer } from 'ws';
import { until } from './until.js';

export const BOT_USER = 'UBOT';
export const MENTION = `<@${BOT_USER}>`;

const BOT_TOKEN = 'xoxb-loopback-bot';
const APP_TOKEN = 'xapp-loopback-app';
const MAX_TEXT_LENGTH = 4000;
const SCOPES = {
  'chat.postMessage': 'chat:write',
  'conversations.replies': 'channels:history',
  'reactions.add': 'reactions:write',
  'reactions.remove': 'reactions:write',
  'users.info': 'users:read',
};

/** `users` holds what `users.info` adds for an id, such as `is_restricted`. Anyone else is a full member. */
export async function startSlack({
  users = {},
  withoutScopes = [],
  pageSize = 100,
  hostname = '127.0.0.1',
} = {}) {
  const scopes = [...new Set(Object.values(SCOPES))].filter((scope) => !withoutScopes.includes(scope));
  const messages = [];
  const posts = [];
  const reactions = [];
  const calls = [];
  const faults = [];
  const unacked = new Map();
  const tickets = new Set();
  const stats = { connections: 0 };
  let serial = 0;
  const nextTs = () => `1700000000.${String(++serial).padStart(6, '0')}`;
  const refuse = (error) => ({ ok: false, error });
  const findReaction = ({ channel, timestamp, name }) =>
    reactions.findIndex((it) => it.channel === channel && it.timestamp === timestamp && it.name === name);

  const methods = {
    'auth.test': () => ({
      url: 'https://acme.slack.test/',
      team_id: 'T1',
      user_id: BOT_USER,
      bot_id: 'BBOT',
    }),
    'apps.connections.open'() {
      const ticket = `secret-ticket-${++serial}`;
      tickets.add(ticket);
      return { url: `ws://${host}/link?ticket=${ticket}` };
    },
    'users.info': ({ user }) => ({ user: { id: user, team_id: 'T1', ...users[user] } }),
    'chat.postMessage'({ channel, thread_ts, text }) {
      if (!channel) return refuse('channel_not_found');
      if (!text) return refuse('no_text');
      if (text.length > MAX_TEXT_LENGTH) return refuse('msg_too_long');
      const { ts } = say({ channel, thread_ts, text, user: BOT_USER, bot_id: 'BBOT' });
      posts.push({ channel, thread_ts, text, ts });
      return { channel, ts };
    },
    'conversations.replies'({ channel, ts, latest, limit, cursor }) {
      const inChannel = messages.filter((message) => message.channel === channel);
      const root = inChannel.find((message) => message.ts === ts);
      if (!root) return refuse('thread_not_found');
      const replies = inChannel.filter((it) => it.thread_ts === ts && (!latest || it.ts < latest));
      const start = Number(cursor ?? 0);
      const end = start + Math.min(pageSize, Number(limit ?? pageSize));
      const next_cursor = end < replies.length ? String(end) : '';
      return { messages: [root, ...replies.slice(start, end)], response_metadata: { next_cursor } };
    },
    'reactions.add'({ channel, timestamp, name }) {
      if (findReaction({ channel, timestamp, name }) >= 0) return refuse('already_reacted');
      reactions.push({ channel, timestamp, name });
      return {};
    },
    'reactions.remove'(args) {
      if (findReaction(args) < 0) return refuse('no_reaction');
      reactions.splice(findReaction(args), 1);
      return {};
    },
  };

  function answer(method, token, args) {
    if (!methods[method]) return refuse('unknown_method');
    if (token !== BOT_TOKEN && token !== APP_TOKEN) return refuse(token ? 'invalid_auth' : 'not_authed');
    if ((token === APP_TOKEN) !== (method === 'apps.connections.open'))
      return refuse('not_allowed_token_type');
    if (SCOPES[method] && !scopes.includes(SCOPES[method])) return refuse('missing_scope');
    return { ok: true, ...methods[method](args) };
  }

  const http = createServer(async (request, response) => {
    const method = request.url.replace('/api/', '');
    const args = Object.fromEntries(new URLSearchParams(await bodyOf(request).catch(() => '')));
    calls.push({ method, args });
    const fault = faults.find((it) => it.method === method && it.times > 0);
    if (fault) fault.times--;
    if (fault?.status) return response.writeHead(fault.status, { 'retry-after': '0' }).end();
    const token = request.headers.authorization?.replace('Bearer ', '');
    const body = fault ? refuse(fault.error) : answer(method, token, args);
    response.writeHead(200, { 'content-type': 'application/json', 'x-oauth-scopes': scopes.join(',') });
    return response.end(JSON.stringify(body));
  });
  const sockets = new WebSocketServer({
    server: http,
    verifyClient: ({ req }) => tickets.delete(req.url.split('ticket=')[1]),
  });
  sockets.on('connection', (socket) => {
    stats.connections++;
    socket.on('error', () => socket.terminate());
    socket.on('message', (data) => unacked.delete(JSON.parse(String(data)).envelope_id));
    socket.send(JSON.stringify({ type: 'hello' }));
    redeliver();
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const host = `${hostname}:${http.address().port}`;

  /** On the newest connection, if there is one. */
  const sendFrame = (frame) => [...sockets.clients].at(-1)?.send(JSON.stringify(frame));

  function redeliver() {
    for (const envelope of unacked.values())
      sendFrame({ ...envelope, retry_attempt: ++envelope.retry_attempt });
  }

  function emit(event) {
    const envelope_id = `envelope-${++serial}`;
    const payload = { type: 'event_callback', token: 'secret-verification', event };
    const envelope = { type: 'events_api', envelope_id, payload, retry_attempt: 0 };
    unacked.set(envelope_id, envelope);
    sendFrame(envelope);
  }

  /** As in Slack, a mention outside a direct message comes as two events. */
  function say(fields) {
    const message = { type: 'message', channel: 'C1', user: 'U1', text: '', ts: nextTs(), ...fields };
    const isDirect = message.channel.startsWith('D');
    messages.push(message);
    if (!isDirect && message.text.includes(MENTION)) emit({ ...message, type: 'app_mention' });
    emit({ ...message, channel_type: isDirect ? 'im' : 'channel' });
    return message;
  }

  const dropConnections = () => sockets.clients.forEach((socket) => socket.terminate());

  return {
    env: { SLACK_API_URL: `http://${host}/api/`, SLACK_BOT_TOKEN: BOT_TOKEN, SLACK_APP_TOKEN: APP_TOKEN },
    posts,
    /** Those that stand now. */
    reactions,
    calls,
    unacked,
    stats,
    say,
    emit,
    sendFrame,
    /** Slack does this on a timer. Here a test does, and so does every new connection. */
    redeliver,
    dropConnections,
    /** Answers the next calls of a method with an HTTP `status`, or with Slack's `error`. */
    fail: (method, { status, error, times = 1 }) => void faults.push({ method, status, error, times }),
    waitForPosts: (count) => until(() => posts.length >= count).then(() => posts),
    waitForAcks: () => until(() => unacked.size === 0),
    waitForOpenSockets: (count) => until(() => sockets.clients.size === count),
    async close() {
      dropConnections();
      sockets.close();
      http.closeAllConnections();
      await new Promise((resolve) => http.close(resolve));
    },
  };
}
