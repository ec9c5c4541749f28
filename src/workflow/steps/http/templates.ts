/** How the HTTP steps and tools read their keys, and shape what comes back. */
import type { Body } from '../../../ai/tools/responses.js';
import type { TemplateScope } from '../../../config/lang/scope.js';
import { renderHeaders } from '../../../config/lang/templates.js';
import type { StepCall } from '../call.js';
import { transformed, type TransformOptions, type Transforms } from '../transforms.js';
import { expanded } from '../key-values.js';

export const headersOf = async (
  call: StepCall,
  written: Record<string, string> | undefined,
  scope: TemplateScope,
): Promise<Headers> => new Headers(await renderHeaders(expanded(call, written ?? {}), scope));

export const transformedBody = (
  call: StepCall,
  { value, text }: Body,
  { extra, of }: TransformOptions = {},
): Promise<unknown> =>
  transformed(call as StepCall<Transforms>, value, { text, of, extra: { ...extra, response: value } });
