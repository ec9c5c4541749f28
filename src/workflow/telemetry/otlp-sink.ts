/** Sends spans to an OpenTelemetry collector: https://opentelemetry.io/docs/specs/otel/protocol/exporter/ */
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { readFile } from 'node:fs/promises';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { resolve } from 'node:path';
import type { TelemetrySettings } from '../../config/service-keys.js';
import { tunnelThrough } from '../../lib/http/proxy-tunnel.js';
import { proxyFor } from '../../lib/http/proxy.js';
import { isHttpUrl } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';
import { parsePairs } from './settings.js';
import type { SpanSink } from './sinks.js';

/** For one batch, with its retries. */
const EXPORT_TIMEOUT_MS = 3000;

type OtlpSettings = NonNullable<TelemetrySettings['otlp']>;

export async function createOtlpSink(settings: OtlpSettings, env: Env, cwd: string): Promise<SpanSink> {
  const url = collectorUrl(settings, env);
  const headers = [settings.headers, env.OTEL_EXPORTER_OTLP_HEADERS, env.OTEL_EXPORTER_OTLP_TRACES_HEADERS];
  // The exporter's own agent keeps its sockets open after a shutdown, and offers no way to end a request.
  const agent =
    url.protocol === 'https:' ? new HttpsAgent(await readCertificates(env, cwd)) : new HttpAgent();
  const proxy = proxyFor(url, env);
  if (proxy) tunnelThrough(agent, proxy, url, EXPORT_TIMEOUT_MS);
  const exporter = new OTLPTraceExporter({
    url: url.href,
    headers: Object.fromEntries(headers.flatMap(parseHeaders)),
    timeoutMillis: EXPORT_TIMEOUT_MS,
    httpAgentOptions: () => agent,
  });
  return {
    description: url.host,
    write: (spans) =>
      new Promise((done, fail) => exporter.export(spans, ({ error }) => (error ? fail(error) : done()))),
    abandon() {
      // Without an error of its own, the exporter would see a reset, and try again.
      for (const socket of Object.values(agent.sockets).flat()) socket?.destroy(new Error('Abandoned.'));
    },
  };
}

function collectorUrl({ endpoint }: OtlpSettings, env: Env): URL {
  const exact = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT;
  const address = (exact || env.OTEL_EXPORTER_OTLP_ENDPOINT || endpoint || '').trim();
  if (!isHttpUrl(address)) {
    throw new Error(
      'The otlp sink needs an http or https URL in `telemetry.otlp.endpoint` or OTEL_EXPORTER_OTLP_ENDPOINT.',
    );
  }
  const url = new URL(address);
  if (!exact || url.pathname === '/')
    url.pathname = url.pathname.replace(/(\/v1\/traces)?\/?$/, '/v1/traces');
  return url;
}

function parseHeaders(headers: OtlpSettings['headers'] = {}): [string, string][] {
  const pairs = typeof headers === 'string' ? parsePairs(headers) : Object.entries(headers);
  return pairs.map(([name, value]) => [name.toLowerCase(), value]);
}

async function readCertificates(
  env: Env,
  cwd: string,
): Promise<Record<'ca' | 'cert' | 'key', Buffer | undefined>> {
  const read = async (name: string): Promise<Buffer | undefined> => {
    const path = env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
    return path ? readFile(resolve(cwd, path)) : undefined;
  };
  return {
    ca: await read('CERTIFICATE'),
    cert: await read('CLIENT_CERTIFICATE'),
    key: await read('CLIENT_KEY'),
  };
}
