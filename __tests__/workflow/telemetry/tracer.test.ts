import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLog } from '../../../src/lib/util/log.js';
import { isTelemetryOn } from '../../../src/workflow/telemetry/settings.js';
import { startTrace } from '../../../src/workflow/telemetry/tracer.js';
import { SPAN_KIND, startCollector, STATUS_ERROR } from '../../support/otlp-server.js';
import { scratchDir } from '../../support/scratch.js';

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
const PARENT_ID = 'b7ad6b7169203331';

const collectors = [];
afterEach(() => Promise.all(collectors.splice(0).map((collector) => collector.close())));

async function collecting(answer) {
  const collector = await startCollector(answer);
  collectors.push(collector);
  return { ...collector, settings: { sink: 'otlp', otlp: { endpoint: collector.url } } };
}

async function traced({ settings, env = {}, cwd = scratchDir(), work = () => {} } = {}) {
  const logged = [];
  const log = createLog((level, message) => logged.push(`${level}: ${message}`));
  const mask = (text) => text.replaceAll('hunter2', '***');
  const { span, close } = await startTrace(
    'visor.run',
    {},
    { settings, env, cwd, log, mask, version: '1.2.3' },
  );
  await work(span);
  span.end();
  await close();
  return { logged, cwd };
}

const steps = (count) => (span) => {
  for (let index = 0; index < count; index++) span.child('step', { index }).end();
};

const filesIn = (...path) =>
  readdirSync(join(...path)).map((name) =>
    readFileSync(join(...path, name), 'utf8')
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line)),
  );

test.each([
  [undefined, undefined, false],
  [true, undefined, true],
  [true, '', true],
  [true, 'false', false],
  [false, 'TRUE', true],
  [undefined, '1', true],
])('with the key %s and the variable %j, telemetry is on: %s', (enabled, variable, expected) => {
  expect(isTelemetryOn({ enabled }, { VISOR_TELEMETRY_ENABLED: variable })).toBe(expected);
});

describe('spans', () => {
  test.each([
    [undefined, 'listed'],
    ['own', 'own'],
  ])('have OTEL_RESOURCE_ATTRIBUTES, with OTEL_SERVICE_NAME %s', async (OTEL_SERVICE_NAME, name) => {
    const { settings, spans } = await collecting();
    const OTEL_RESOURCE_ATTRIBUTES = 'Team=a%2Cb, service.name=listed,broken';
    await traced({ settings, env: { OTEL_RESOURCE_ATTRIBUTES, OTEL_SERVICE_NAME } });
    expect(spans[0].resource).toEqual({ Team: 'a,b', 'service.name': name, 'service.version': '1.2.3' });
  });

  test('form a tree, masked, with their kinds and endings', async () => {
    const { settings, spans } = await collecting();
    const { logged } = await traced({
      settings,
      work(run) {
        const step = run.child('step hunter2', { command: 'login hunter2', absent: undefined });
        step
          .child('chat', {}, { isRemote: true })
          .end({ attributes: { tokens: 7, cached: false, key: 'hunter2' } });
        step.end({ error: 'hunter2 is wrong' });
        step.end({ error: 'ended twice' });
      },
    });
    const [chat, step, run] = spans;
    expect(
      spans.map(({ name, kind, attributes, parentSpanId }) => [name, kind, attributes, parentSpanId]),
    ).toStrictEqual([
      ['chat', SPAN_KIND.client, { tokens: 7, cached: false, key: '***' }, step.spanId],
      ['step ***', SPAN_KIND.internal, { command: 'login ***' }, run.spanId],
      ['visor.run', SPAN_KIND.internal, {}, undefined],
    ]);
    expect(step.status).toEqual({ code: STATUS_ERROR, message: '*** is wrong' });
    expect(chat.traceId).toBe(run.traceId);
    expect(run.resource).toEqual({ 'service.name': 'visor', 'service.version': '1.2.3' });
    expect(logged).toEqual([]);
  });

  test('that are left open end as errors', async () => {
    const { settings, spans } = await collecting();
    await traced({ settings, work: (run) => run.child('stuck', {}) });
    expect(spans.find(({ name }) => name === 'stuck').status.code).toBe(STATUS_ERROR);
  });

  test.each([
    [`00-${TRACE_ID}-${PARENT_ID}-01`, true],
    [`00-${TRACE_ID}-${PARENT_ID}-00`, true],
    [`ff-${TRACE_ID}-${PARENT_ID}-01`, false],
    [`00-${TRACE_ID}-${'0'.repeat(16)}-01`, false],
    ['nonsense', false],
  ])('join TRACEPARENT %s: %s', async (TRACEPARENT, joins) => {
    const [[run]] = filesIn((await traced({ env: { TRACEPARENT } })).cwd, 'output/traces');
    expect([run.traceId === TRACE_ID, run.parentSpanId]).toEqual([joins, joins ? PARENT_ID : undefined]);
  });
});

describe('the file sink', () => {
  test('writes a line for each span', async () => {
    const { cwd } = await traced({ work: (run) => run.child('lint', { n: 1 }).end({ error: 'No.' }) });
    const [[step, run]] = filesIn(cwd, 'output/traces');
    expect(step).toEqual({
      traceId: run.traceId,
      spanId: expect.stringMatching(/^[\da-f]{16}$/),
      parentSpanId: run.spanId,
      name: 'lint',
      kind: 'INTERNAL',
      startTime: expect.stringMatching(/^\d{4}-.*Z$/),
      endTime: expect.stringMatching(/^\d{4}-.*Z$/),
      durationMs: expect.any(Number),
      attributes: { n: 1 },
      status: { code: 'ERROR', message: 'No.' },
    });
  });

  test('gives runs side by side a file each, even in one trace', async () => {
    const env = { TRACEPARENT: `00-${TRACE_ID}-${PARENT_ID}-01`, TEAM: 'red' };
    const place = { cwd: scratchDir(), env, settings: { file: { dir: 'traces/${TEAM}' } } };
    await Promise.all([1, 10_000].map((count) => traced({ ...place, work: steps(count) })));
    expect(new Set(filesIn(place.cwd, 'traces/red').map((spans) => spans.length))).toEqual(
      new Set([2, 10_001]),
    );
  });

  test('is chosen and placed by variables before keys', async () => {
    const { cwd } = await traced({
      settings: { sink: 'console', file: { dir: 'key' } },
      env: { VISOR_TELEMETRY_SINK: 'file', VISOR_TRACE_DIR: 'variable' },
    });
    expect(readdirSync(cwd)).toEqual(['variable']);
  });

  test('warns once when it cannot write', async () => {
    const { logged } = await traced({ cwd: scratchDir({ output: 'a file' }), work: steps(3000) });
    expect(logged).toEqual([expect.stringMatching(/^warn: Telemetry could not be written to .*ENOTDIR/)]);
  });
});

test('the console sink goes through the log', async () => {
  const { logged, cwd } = await traced({ settings: { sink: 'console' } });
  expect(logged).toEqual([expect.stringMatching(/^info: \{.*"name":"visor.run"/)]);
  expect(readdirSync(cwd)).toEqual([]);
});

test('an unknown sink costs a warning', async () => {
  const { logged } = await traced({ env: { VISOR_TELEMETRY_SINK: 'fiel' }, work: steps(1) });
  expect(logged).toEqual([
    'warn: Telemetry is off. No sink is named "fiel". Choose from: file, otlp, console.',
  ]);
});

describe('the otlp sink', () => {
  test.each([
    ['OTEL_EXPORTER_OTLP_ENDPOINT', '', '/v1/traces'],
    ['OTEL_EXPORTER_OTLP_ENDPOINT', '/otlp/', '/otlp/v1/traces'],
    ['OTEL_EXPORTER_OTLP_ENDPOINT', '/v1/traces?team=a', '/v1/traces?team=a'],
    ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', '', '/v1/traces'],
    ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', '/spans', '/spans'],
  ])('with %s at %j posts to %s', async (variable, given, path) => {
    const { url, requests } = await collecting();
    await traced({
      settings: { sink: 'otlp', otlp: { endpoint: `${url}/key` } },
      env: { [variable]: url + given },
    });
    expect(requests).toMatchObject([{ path }]);
  });

  test.each([[{ Authorization: 'Basic ${KEY}', Team: 'key' }], ['Authorization=Basic%20${KEY}, Team=key']])(
    'sends the headers %j under those of the variables',
    async (headers) => {
      const { url, requests, spans } = await collecting();
      await traced({
        settings: { sink: 'otlp', otlp: { endpoint: '${COLLECTOR}', headers } },
        env: {
          COLLECTOR: url,
          KEY: 'YQ==',
          OTEL_EXPORTER_OTLP_HEADERS: 'team=variable,zone=all',
          OTEL_EXPORTER_OTLP_TRACES_HEADERS: 'zone=traces',
          OTEL_SERVICE_NAME: 'reviewer',
        },
      });
      expect(requests[0].headers).toMatchObject({
        authorization: 'Basic YQ==',
        team: 'variable',
        zone: 'traces',
      });
      expect(spans[0].resource['service.name']).toBe('reviewer');
    },
  );

  test('names the key when its endpoint is no URL', async () => {
    const { url } = await collecting();
    const { logged } = await traced({
      settings: { sink: 'otlp', otlp: { endpoint: url.replace('http://', '') } },
    });
    expect(logged).toEqual([
      expect.stringContaining('needs an http or https URL in `telemetry.otlp.endpoint`'),
    ]);
  });

  test('drops none of 10,000 steps, and leaves no connection', async () => {
    const { settings, spans, idle } = await collecting();
    const { logged } = await traced({ settings, work: steps(10_000) });
    expect([new Set(spans.map(({ spanId }) => spanId)).size, logged]).toEqual([10_001, []]);
    await idle();
  });

  function drip(response) {
    const timer = setInterval(() => response.write(' '), 100);
    response.on('close', () => clearInterval(timer));
  }

  test.each([
    ['refuses', (response) => response.writeHead(401).end()],
    ['hangs up', (response) => response.destroy()],
    ['never answers', () => {}],
    ['never ends its answer', drip],
  ])('a collector that %s costs one warning, and keeps no connection', async (_, answer) => {
    const { settings, url, idle } = await collecting(answer);
    const { logged } = await traced({ settings, work: steps(2500) });
    await idle();
    expect(logged).toEqual([
      expect.stringContaining(`warn: Telemetry could not be written to ${new URL(url).host}: `),
    ]);
  });
});
