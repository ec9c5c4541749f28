/** Renders Liquid templates, with the right escaping for text, shell, JSON and URLs. LiquidJS loads on demand. */
import { joinParts, type TextPart } from '../../lib/domain/text-parts.js';
import { isDictionary } from '../../lib/util/values.js';
import {
  assembleJson,
  assembleUrl,
  joinSegments,
  startsAsJson,
  type OutputSyntax,
  type Segment,
} from './liquid/segments.js';
import { RAW_HINT, TemplateError, type TemplateProblem } from './liquid/template-error.js';
import type { TemplateScope } from './scope.js';

export { TemplateError, type TemplateProblem };

export const hasLiquid = (source: string): boolean => source.includes('{{') || source.includes('{%');

async function renderSegmentsFor(
  source: string,
  scope: TemplateScope,
  syntax: OutputSyntax,
): Promise<Segment[]> {
  if (!hasLiquid(source)) return source ? [{ kind: 'literal', text: source }] : [];
  const { renderSegments } = await import('./liquid/engine.js');
  return renderSegments(source, scope, syntax);
}

export async function renderParts(source: string, scope: TemplateScope): Promise<TextPart[]> {
  const segments = await renderSegmentsFor(source, scope, 'text');
  return segments
    .filter(({ text }) => text)
    .map(({ kind, text }) => ({ text, authored: kind === 'literal' }));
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

/** Renders a script for `sh` or `bash`. Every `{{ output }}` becomes a shell variable, so it cannot run as code. */
export async function renderShell(source: string, scope: TemplateScope): Promise<string> {
  const segments = await renderSegmentsFor(source, scope, 'shell');
  if (segments.every(({ kind }) => kind === 'literal')) return joinSegments(segments);
  const { assembleScript } = await import('./liquid/shell/script.js');
  return assembleScript(segments);
}

const NOT_FOUND_EXIT_CODES = [126, 127];
const VALUE_AS_PROGRAM = /(?:^|[;&|]|%\})\s*\{\{(?![^{}]*\|\s*raw\b)/m;

/** The remedy for a script from `renderShell` that failed because a value stands where a program's name should. */
export const shellRemedy = (source: string, exitCode: number): string | undefined =>
  NOT_FOUND_EXIT_CODES.includes(exitCode) && VALUE_AS_PROGRAM.test(source) ? RAW_HINT : undefined;

/** If the source looks like JSON, escapes each `{{ output }}` that is inside a string literal. */
export async function renderJson(source: string, scope: TemplateScope): Promise<string> {
  if (!startsAsJson(source)) return renderText(source, scope);
  return assembleJson(await renderSegmentsFor(source, scope, 'json'));
}

/** Percent-encodes each `{{ output }}` in the query and the fragment. */
export async function renderUrl(source: string, scope: TemplateScope): Promise<string> {
  return assembleUrl(await renderSegmentsFor(source, scope, 'url'));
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

/** Finds the problems that show without rendering: syntax errors, unknown filters and unsafe uses of `raw`. */
export async function inspectTemplate(source: string, kind: 'text' | 'shell'): Promise<TemplateProblem[]> {
  if (!hasLiquid(source)) return [];
  const { inspect } = await import('./liquid/inspect.js');
  return inspect(source, kind);
}
