import { joinParts, type TextPart } from '../../lib/domain/parts.js';
import { isDictionary } from '../../lib/util/values.js';
import { assembleJson, startsAsJson } from './liquid/json.js';
import { joinPieces, type Piece, type Target } from './liquid/pieces.js';
import { TemplateError, type TemplateProblem } from './liquid/problems.js';
import { assembleUrl } from './liquid/url.js';
import type { TemplateScope } from './scope.js';

export { TemplateError, type TemplateProblem };

export const hasLiquid = (source: string): boolean => source.includes('{{') || source.includes('{%');

async function renderFor(source: string, scope: TemplateScope, target: Target): Promise<Piece[]> {
  if (!hasLiquid(source)) return source ? [{ kind: 'literal', text: source }] : [];
  const { renderPieces } = await import('./liquid/engine.js');
  return renderPieces(source, scope, target);
}

export async function renderParts(source: string, scope: TemplateScope): Promise<TextPart[]> {
  const pieces = await renderFor(source, scope, 'text');
  return pieces.filter(({ text }) => text).map(({ kind, text }) => ({ text, authored: kind === 'literal' }));
}

export async function renderText(source: string, scope: TemplateScope): Promise<string> {
  return joinParts(await renderParts(source, scope));
}

/** Renders every string at any depth. Keys stay as written. */
export async function renderValue<T>(value: T, scope: TemplateScope): Promise<unknown> {
  if (typeof value === 'string') return renderText(value, scope);
  if (Array.isArray(value)) return Promise.all(value.map((item) => renderValue(item, scope)));
  if (!isDictionary(value) || value instanceof Date) return value;
  const entries = Object.entries(value).map(async ([key, item]) => [key, await renderValue(item, scope)]);
  return Object.fromEntries(await Promise.all(entries));
}

/** A script for `sh` or `bash` in which every output is a variable, and so never source. */
export async function renderShell(source: string, scope: TemplateScope): Promise<string> {
  const pieces = await renderFor(source, scope, 'shell');
  if (pieces.every(({ kind }) => kind === 'literal')) return joinPieces(pieces);
  const { assembleScript } = await import('./liquid/shell/script.js');
  return assembleScript(pieces);
}

/** Escapes the outputs inside string literals, if the source starts as JSON does. */
export async function renderJson(source: string, scope: TemplateScope): Promise<string> {
  if (!startsAsJson(source)) return renderText(source, scope);
  return assembleJson(await renderFor(source, scope, 'json'));
}

/** Percent-encodes the outputs in the query and the fragment. */
export async function renderUrl(source: string, scope: TemplateScope): Promise<string> {
  return assembleUrl(await renderFor(source, scope, 'url'));
}

export async function renderHeaders(
  headers: Record<string, string>,
  scope: TemplateScope,
): Promise<Record<string, string>> {
  const entries = Object.entries(headers).map(async ([name, source]) => {
    const value = await renderText(source, scope);
    // The value stays out of the message: it is often a credential.
    if (/[\r\n]/.test(value)) throw new TemplateError(`The value of the header "${name}" has a line break.`);
    return [name, value];
  });
  return Object.fromEntries(await Promise.all(entries));
}

/** What can be seen to be wrong without rendering. */
export async function inspectTemplate(source: string, kind: 'text' | 'shell'): Promise<TemplateProblem[]> {
  if (!hasLiquid(source)) return [];
  const { inspect } = await import('./liquid/inspect.js');
  return inspect(source, kind);
}
