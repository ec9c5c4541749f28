/** Reads the telemetry settings. Every run loads this file, so it must not import the OpenTelemetry SDK. */
import { unescape } from 'node:querystring';
import { expandVariables } from '../../config/lang/expand.js';
import type { TelemetrySettings } from '../../config/service-keys.js';
import { splitCommaList } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';

export function isTelemetryOn(settings: TelemetrySettings | undefined, env: Env): boolean {
  const variable = env.VISOR_TELEMETRY_ENABLED?.trim();
  return variable ? /^(true|1|yes|on)$/i.test(variable) : settings?.enabled === true;
}

export const sinkName = (settings: TelemetrySettings | undefined, env: Env): string =>
  env.VISOR_TELEMETRY_SINK || expandVariables(settings?.sink ?? '', env) || 'file';

/** Parses `name=value,name=value` with percent-encoded values, as the `OTEL_*` variables have it. */
export const parsePairs = (text: string): [string, string][] =>
  splitCommaList(text).flatMap((pair) => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    return name ? [[name.trim(), unescape(value.trim())]] : [];
  });
