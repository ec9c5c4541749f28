/** Reads the telemetry settings. Every run loads this file, so it must not import the OpenTelemetry SDK. */
import { expandVariables } from '../../config/lang/expand.js';
import type { TelemetrySettings } from '../../config/service-keys.js';
import type { Env } from '../../lib/util/values.js';

export function isTelemetryOn(settings: TelemetrySettings | undefined, env: Env): boolean {
  const variable = env.VISOR_TELEMETRY_ENABLED?.trim();
  return variable ? /^(true|1|yes|on)$/i.test(variable) : settings?.enabled === true;
}

export const sinkName = (settings: TelemetrySettings | undefined, env: Env): string =>
  env.VISOR_TELEMETRY_SINK || expandVariables(settings?.sink ?? '', env) || 'file';
