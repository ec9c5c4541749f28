/** The keys of `visor serve`: its sources, its queue, and what it keeps. */
import * as k from './keys.js';

export const serveKeys = k.shape({
  max_runs: k.count('How many runs one server has going at once.', { default: 4, minimum: 1 }),
  max_queue: k.count('How many requests may wait or run. More get a 429.', { default: 10_000, minimum: 1 }),
  keep_days: k.count('How long run records and idle chats are kept.', { default: 30, minimum: 1 }),
});

export const httpServerKeys = k.shape({
  enabled: k.flag('Takes webhooks for `http_input` steps.', { default: true }),
  port: k.either(k.count(), k.text(), 'The port of the one listener. By default 8080.'),
  host: k.text('Its address. By default 0.0.0.0 if every source asks for credentials, else 127.0.0.1.'),
  max_body_bytes: k.count('A larger body gets a 413.', { default: 1_048_576, minimum: 1 }),
  endpoints: k.listOf(
    k.shape(
      { path: k.text(), name: k.text(), transform: k.liquid() },
      { required: ['path'], 'x-short': 'path' },
    ),
    'Each has a `path`, and may have a `name` and a `transform` over `webhook`, `headers` and `timestamp`.',
  ),
  auth: k.shape({
    type: k.choice(['none', 'bearer_token', 'basic', 'hmac'], 'What a request must bring.', {
      default: 'none',
      'x-synonyms': { bearer: 'bearer_token' },
    }),
    secret: k.text('The token, or the key of the signature.'),
    username: k.text('For `basic`.'),
    password: k.text('For `basic`.'),
  }),
  tls: k.shape({
    enabled: k.flag('Serves HTTPS.', { default: true }),
    cert: k.text('A path, or PEM text.'),
    key: k.text('A path, or PEM text.'),
    ca: k.text('The rest of the chain: a path, or PEM text.'),
    ...k.inertKeys('rejectUnauthorized'),
  }),
});

const delivery = k.shape(
  {
    type: k.choice(['slack', 'telegram', 'github', 'webhook', 'none']),
    target: k.text(),
    thread_id: k.text(),
  },
  { description: 'Where the result goes.' },
);

const jobKeys = {
  workflow: k.text('A step, an imported workflow, or `default` for all steps.'),
  inputs: k.dictionary(),
  output: delivery,
  enabled: k.flag(),
  description: k.text(),
};

const messageTrigger = k.shape(
  {
    ...jobKeys,
    channels: k.oneOrMany(k.text()),
    from: k.oneOrMany(k.text()),
    from_bots: k.flag(),
    contains: k.oneOrMany(k.text()),
    match: k.regex(),
    threads: k.choice(['any', 'root_only', 'thread_only']),
  },
  { required: ['workflow'] },
);

const connection = k.shape({
  connection_string: k.text(),
  host: k.text(),
  port: k.either(k.count(), k.text()),
  database: k.text(),
  user: k.text(),
  password: k.text(),
  ssl: k.either(k.flag(), k.dictionary()),
  ...k.inertKeys('pool'),
});

export const schedulerKeys = k.shape({
  enabled: k.flag('Fires schedules.', { default: true }),
  default_timezone: k.text('An IANA name, for schedules that give none.', { default: 'UTC' }),
  check_interval_ms: k.duration('ms', 'How soon it sees what another process has scheduled.', {
    default: 1000,
  }),
  storage: k.shape({
    driver: k.choice(['file', 'postgresql'], 'Where the queue, the schedules and the run records live.', {
      default: 'file',
      'x-synonyms': { sqlite: 'file', postgres: 'postgresql' },
    }),
    path: k.text('For `file`: the file of the schedules.', { default: '.visor/state/schedules.json' }),
    connection: k.either(k.text(), connection, 'For `postgresql`: a URL, or its parts.'),
  }),
  cron: k.mapOf(
    k.shape({ ...jobKeys, schedule: k.text(), timezone: k.text() }, { required: ['schedule', 'workflow'] }),
    'Jobs by name, each with `schedule`, `workflow`, and optional `inputs`, `timezone` and `output`.',
  ),
  on_message: k.mapOf(messageTrigger, 'Workflows that a Slack message starts, by name.'),
  limits: k.shape({
    max_per_user: k.count('The schedules that one user may make.', { default: 25 }),
    max_recurring_per_user: k.count('Those of them that may recur.', { default: 10 }),
    max_global: k.count('The schedules of all users together.', { default: 1000 }),
  }),
  permissions: k.shape({
    allow_personal: k.flag('Lets a schedule be made outside a chat.', { default: true }),
    allow_channel: k.flag('Lets one be made in a channel or group.', { default: true }),
    allow_dm: k.flag('Lets one be made in a direct message.', { default: true }),
    allowed_workflows: k.oneOrMany(k.text(), 'Globs, one of which a scheduled workflow must match.'),
    denied_workflows: k.oneOrMany(k.text(), 'Globs that it must not match.'),
  }),
  ...k.inertKeys('ha'),
});

export const slackKeys = k.shape({
  mentions: k.choice(['direct', 'all'], '`all` also answers direct messages that mention nobody.', {
    default: 'direct',
  }),
  threads: k.choice(['any', 'required'], '`required` answers only inside threads.', { default: 'any' }),
  channel_allowlist: k.oneOrMany(k.text(), 'Channel ids, each of which may end in `*`.'),
  allow_bot_messages: k.flag('Answers other bots.', { default: false }),
  allow_guests: k.flag('Answers guests.', { default: false }),
  show_raw_output: k.flag('Posts an output that has no `text` as JSON.', { default: false }),
  reactions: k.shape({
    enabled: k.flag('Reacts to the message.', { default: true }),
    ack: k.text('While the run lasts.', { default: 'eyes' }),
    done: k.text('When it has succeeded.', { default: 'thumbsup' }),
  }),
  fetch: k.shape({
    max_messages: k.count('How much of a thread a run sees.', { default: 40, minimum: 1 }),
    ...k.inertKeys('cache', 'scope'),
  }),
  version: k.anything('Ignored.'),
  ...k.inertKeys('rate_limiting'),
});

export const telegramKeys = k.shape({
  bot_token: k.text('Instead of `TELEGRAM_BOT_TOKEN`.'),
  require_mention: k.flag('In groups, answers only a mention or a reply to the bot.', { default: true }),
  chat_allowlist: k.oneOrMany(k.either(k.text(), k.number()), 'The ids of the chats that it answers.'),
  polling_timeout: k.count('The seconds that one poll may wait.', { default: 30 }),
  workflow: k.text('The step or imported workflow to run, instead of the whole config.'),
});

export const telemetryKeys = k.shape({
  enabled: k.flag('Records OpenTelemetry spans.', { default: false }),
  sink: k.choice(['file', 'otlp', 'console'], 'Where they go.', { default: 'file' }),
  file: k.shape({
    dir: k.text('The folder for NDJSON files.', { default: 'output/traces' }),
    ...k.inertKeys('ndjson'),
  }),
  otlp: k.shape({
    endpoint: k.text('The URL of an OTLP/HTTP collector.'),
    headers: k.either(k.text(), k.mapOf(k.text()), 'A mapping, or `name=value` pairs with commas.'),
    ...k.inertKeys('protocol'),
  }),
  ...k.inertKeys('tracing'),
});

export const evaluationKeys = k.either(
  k.flag(),
  k.shape({ enabled: k.flag(), provider: k.text(), model: k.text(), prompt: k.text() }),
  'Has a model score each recorded run: `true`, or `provider`, `model` and `prompt`.',
);

export type HttpServerSettings = k.ValueOf<typeof httpServerKeys>;
export type SchedulerSettings = k.ValueOf<typeof schedulerKeys>;
export type MessageTrigger = k.ValueOf<typeof messageTrigger>;
export type Delivery = k.ValueOf<typeof delivery>;
export type SlackSettings = k.ValueOf<typeof slackKeys>;
export type TelegramSettings = k.ValueOf<typeof telegramKeys>;
export type TelemetrySettings = k.ValueOf<typeof telemetryKeys>;
