/** The keys of `visor serve`: webhooks, chats, schedules, the queue and telemetry. */
import * as k from './keys.js';

export const serveKeys = k.object({
  max_runs: k.count('The maximum number of concurrent runs on one server.', { default: 4, minimum: 1 }),
  max_queue: k.count('The limit on waiting and running requests. More get HTTP 429.', {
    default: 10_000,
    minimum: 1,
  }),
  keep_days: k.count('The number of days to keep run records, outcomes and idle chats.', {
    default: 30,
    minimum: 1,
  }),
});

export const httpServerKeys = k.object({
  enabled: k.boolean('Accepts webhooks for `http_input` steps.', { default: true }),
  port: k.either(k.count(), k.text(), 'The port that the server listens on. Defaults to 8080.'),
  host: k.text('The address to bind. Defaults to 0.0.0.0 if every source needs credentials, else 127.0.0.1.'),
  max_body_bytes: k.count('A larger request body gets HTTP 413.', { default: 1_048_576, minimum: 1 }),
  endpoints: k.listOf(
    k.object(
      { path: k.text(), name: k.text(), transform: k.liquid() },
      { required: ['path'], 'x-short': 'path' },
    ),
    'The webhook endpoints. Each has a `path`, and optional `name` and `transform` (Liquid that can use `webhook`, `headers` and `timestamp`).',
  ),
  auth: k.object({
    type: k.choice(['none', 'bearer_token', 'basic', 'hmac'], 'How requests are authenticated.', {
      default: 'none',
      'x-synonyms': { bearer: 'bearer_token' },
    }),
    secret: k.text('The token for `bearer_token`, or the signing key for `hmac`.'),
    username: k.text('The user name for `basic`.'),
    password: k.text('The password for `basic`.'),
  }),
  tls: k.object({
    enabled: k.boolean('Serves HTTPS.', { default: true }),
    cert: k.text('The certificate: a path, or PEM text.'),
    key: k.text('The private key: a path, or PEM text.'),
    ca: k.text('The rest of the certificate chain: a path, or PEM text.'),
    ...k.noEffectKeys('rejectUnauthorized'),
  }),
});

const delivery = k.object(
  {
    type: k.choice(['slack', 'telegram', 'github', 'webhook', 'none']),
    target: k.text(),
    thread_id: k.text(),
  },
  { description: 'Where the result is sent.' },
);

const jobKeys = {
  workflow: k.text('A step, an imported workflow, or `default` for all steps.'),
  inputs: k.dictionary(),
  output: delivery,
  enabled: k.boolean(),
  description: k.text(),
};

const messageTrigger = k.object(
  {
    ...jobKeys,
    channels: k.oneOrMany(k.text()),
    from: k.oneOrMany(k.text()),
    from_bots: k.boolean(),
    contains: k.oneOrMany(k.text()),
    match: k.regex(),
    threads: k.choice(['any', 'root_only', 'thread_only']),
  },
  { required: ['workflow'] },
);

const connection = k.object({
  connection_string: k.text(),
  host: k.text(),
  port: k.either(k.count(), k.text()),
  database: k.text(),
  user: k.text(),
  password: k.text(),
  ssl: k.either(k.boolean(), k.dictionary()),
  ...k.noEffectKeys('pool'),
});

export const schedulerKeys = k.object({
  enabled: k.boolean('Runs schedules when they are due.', { default: true }),
  default_timezone: k.text('The IANA time zone for schedules that do not set their own.', { default: 'UTC' }),
  check_interval_ms: k.duration('ms', 'How often to look for schedules that another process has added.', {
    default: 1000,
  }),
  storage: k.object({
    driver: k.choice(['file', 'postgresql'], 'Where the queue, schedules and run records are stored.', {
      default: 'file',
      'x-synonyms': { sqlite: 'file', postgres: 'postgresql' },
    }),
    path: k.text('For `file`: the file with the schedules.', { default: '.visor/state/schedules.json' }),
    connection: k.either(k.text(), connection, 'For `postgresql`: a URL, or a mapping of its parts.'),
  }),
  cron: k.mapOf(
    k.object({ ...jobKeys, schedule: k.text(), timezone: k.text() }, { required: ['schedule', 'workflow'] }),
    'Jobs by name, each with `schedule`, `workflow`, and optional `inputs`, `timezone` and `output`.',
  ),
  on_message: k.mapOf(messageTrigger, 'Workflows that a Slack message starts, by name.'),
  limits: k.object({
    max_per_user: k.count('How many schedules one user may have.', { default: 25 }),
    max_recurring_per_user: k.count('How many recurring schedules one user may have.', { default: 10 }),
    max_global: k.count('How many schedules all users may have in total.', { default: 1000 }),
  }),
  permissions: k.object({
    allow_personal: k.boolean('Allows creating a schedule outside a chat.', { default: true }),
    allow_channel: k.boolean('Allows creating a schedule in a channel or group.', { default: true }),
    allow_dm: k.boolean('Allows creating a schedule in a direct message.', { default: true }),
    allowed_workflows: k.oneOrMany(k.text(), 'Globs. Only matching workflows can be scheduled.'),
    denied_workflows: k.oneOrMany(k.text(), 'Globs. Matching workflows cannot be scheduled.'),
  }),
  ...k.noEffectKeys('ha'),
});

export const slackKeys = k.object({
  mentions: k.choice(['direct', 'all'], '`all` also answers direct messages that mention nobody.', {
    default: 'direct',
  }),
  threads: k.choice(['any', 'required'], '`required` answers only inside threads.', { default: 'any' }),
  channel_allowlist: k.oneOrMany(k.text(), 'Ids of the channels to answer in. An id may end in `*`.'),
  allow_bot_messages: k.boolean('Answers other bots.', { default: false }),
  allow_guests: k.boolean('Answers guests.', { default: false }),
  show_raw_output: k.boolean('Posts an output that has no `text` as JSON.', { default: false }),
  reactions: k.object({
    enabled: k.boolean('Adds emoji reactions to the message that starts a run.', { default: true }),
    ack: k.text('The emoji to show while the run is in progress.', { default: 'eyes' }),
    done: k.text('The emoji to show when the run has succeeded.', { default: 'thumbsup' }),
  }),
  fetch: k.object({
    max_messages: k.count('How many messages of a thread a run sees.', { default: 40, minimum: 1 }),
    ...k.noEffectKeys('cache', 'scope'),
  }),
  version: k.anything('Ignored.'),
  ...k.noEffectKeys('rate_limiting'),
});

export const telegramKeys = k.object({
  bot_token: k.text("The bot's token. Defaults to `TELEGRAM_BOT_TOKEN`."),
  require_mention: k.boolean('In groups, answers only a mention or a reply to the bot.', { default: true }),
  chat_allowlist: k.oneOrMany(k.either(k.text(), k.number()), 'Ids of the chats to answer in.'),
  polling_timeout: k.count('How long one poll for updates may wait, in seconds.', { default: 30 }),
  workflow: k.text('The step or imported workflow to run, instead of the whole config.'),
});

export const telemetryKeys = k.object({
  enabled: k.boolean('Records OpenTelemetry spans.', { default: false }),
  sink: k.choice(['file', 'otlp', 'console'], 'Where spans are sent.', { default: 'file' }),
  file: k.object({
    dir: k.text('The folder for NDJSON files.', { default: 'output/traces' }),
    ...k.noEffectKeys('ndjson'),
  }),
  otlp: k.object({
    endpoint: k.text('The URL of an OTLP/HTTP collector.'),
    headers: k.either(k.text(), k.mapOf(k.text()), 'Headers: a mapping, or `name=value,name=value`.'),
    ...k.noEffectKeys('protocol'),
  }),
  ...k.noEffectKeys('tracing'),
});

export const evaluationKeys = k.either(
  k.boolean(),
  k.object({ enabled: k.boolean(), provider: k.text(), model: k.text(), prompt: k.text() }),
  'Asks a model to score each recorded run. Either `true`, or a mapping with `provider`, `model` and `prompt`.',
);

export type HttpServerSettings = k.ValueOf<typeof httpServerKeys>;
export type SchedulerSettings = k.ValueOf<typeof schedulerKeys>;
export type MessageTrigger = k.ValueOf<typeof messageTrigger>;
export type Delivery = k.ValueOf<typeof delivery>;
export type SlackSettings = k.ValueOf<typeof slackKeys>;
export type TelemetrySettings = k.ValueOf<typeof telemetryKeys>;
