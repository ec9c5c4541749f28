/** Puts a config's credentials where the spec's security schemes want them. */
import type { Dictionary } from '../../../lib/util/values.js';
import { basicAuthorization } from '../../../lib/http/http.js';
import type { Api, Operation, Slot } from './types.js';

export interface Credential extends Slot {
  value: string;
}

export interface GivenCredentials {
  key?: string;
  /** Without it, `key` is for every scheme that has no credential of its own. */
  keyScheme?: string;
  byScheme?: Record<string, string>;
}

export function credentialsByScheme(
  schemes: Api['schemes'],
  { key, keyScheme, byScheme = {} }: GivenCredentials,
): Map<string, string> {
  const known = [...schemes.keys()];
  if (key && known.length === 0) {
    throw new Error('Its spec has no security scheme for `apiKey`. Send the key through `headers`.');
  }
  const unknown = [keyScheme, ...Object.keys(byScheme)].find((name) => name && !schemes.has(name));
  if (unknown)
    throw new Error(`Its spec has no security scheme "${unknown}". It has: ${known.join(', ') || 'none'}.`);
  const given = known.map((name): [string, string] => {
    const takesKey = !keyScheme || keyScheme === name;
    return [name, (byScheme[name] || (takesKey && key) || '').trim()];
  });
  return new Map(given.filter(([, secret]) => secret));
}

/** Those for the first set of schemes that can be met. Where the spec names no set, any one scheme is one. */
export function credentialsFor(
  { security }: Operation,
  schemes: Api['schemes'],
  available: Map<string, string>,
): Credential[] {
  const sets = security ?? [...available.keys()].map((name) => [name]);
  const met = sets.find((names) => names.length > 0 && names.every((name) => available.has(name))) ?? [];
  return met.map((name) => credentialOf(schemes.get(name) ?? {}, available.get(name) ?? ''));
}

function credentialOf({ type, scheme = type, name, in: place }: Dictionary, secret: string): Credential {
  if (type === 'apiKey') return { name: String(name), place: String(place), value: secret };
  const isBasic = String(scheme).toLowerCase() === 'basic';
  return {
    name: 'Authorization',
    place: 'header',
    value: isBasic ? basicAuthorization(secret) : `Bearer ${secret}`,
  };
}
