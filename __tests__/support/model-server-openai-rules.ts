/** What Chat Completions and the Responses API have in common. */
import { isDictionary, type Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  effortViolation,
  schemaNodes,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type { Failure, ModelRequest, Violation } from './model-server-types.js';

export interface TextPart {
  text?: string;
  prompt_cache_breakpoint?: unknown;
  cache_control?: unknown;
}

export const partsOf = (content: string | TextPart[] | null | undefined): TextPart[] =>
  typeof content === 'string' ? [{ text: content }] : (content ?? []);

/** 5.4 for `gpt-5.4-mini`, and NaN for a model that is no GPT. */
export const gptVersion = (model: string): number => Number(/^gpt-(\d+(\.\d)?)/.exec(model)?.[1]);

export const isReasoningModel = (model: string): boolean =>
  /^o\d/.test(model) || (gptVersion(model) >= 5 && !/^gpt-\d+-chat/.test(model));

function efforts(model: string): string[] {
  if (!isReasoningModel(model)) return [];
  const usual = ['low', 'medium', 'high'];
  if (/^gpt-(6-astra|6\.1-sol)/.test(model)) return [...usual, 'xhigh', 'max'];
  if (gptVersion(model) >= 5.6) return ['none', ...usual, 'xhigh', 'max'];
  if (gptVersion(model) >= 5.2) return ['none', ...usual, 'xhigh'];
  return [gptVersion(model) === 5.1 ? 'none' : 'minimal', ...usual];
}

/** `model` differs from the request's when that names a deployment. */
export const sharedViolations = (request: ModelRequest, model: string, effortField: string): Violation[] => [
  request.body.tool_choice !== undefined &&
    request.tools.length === 0 &&
    "'tool_choice' is only allowed when 'tools' are specified.",
  /^(gpt-|o)\d/.test(model) && effortViolation(request.effort, effortField, efforts(model)),
  (gptVersion(model) < 5.6 || /^o\d/.test(model)) &&
    JSON.stringify(request.body).includes('"prompt_cache_breakpoint":') &&
    'prompt_cache_breakpoint is not supported on this model.',
  ...conversationViolations(request),
  ...toolRootViolations(request),
  request.tools
    .flatMap((tool) => schemaNodes(tool.inputSchema))
    .some(({ type, items }) => type === 'array' && !items) &&
    'Invalid schema for function: array schema missing items.',
  ...strictSchemaViolations(request.nativeSchema, 'response_format', [
    'oneOf',
    'allOf',
    'not',
    'if',
    'uniqueItems',
  ]),
  schemaNodes(request.nativeSchema).some(hasOptionalProperty) &&
    "response_format: 'required' must include every key in properties",
];

const hasOptionalProperty = ({ properties, required }: Dictionary): boolean =>
  isDictionary(properties) &&
  Object.keys(properties).some((name) => !(Array.isArray(required) && required.includes(name)));

export const ERRORS = {
  errorBody: ({ status, message, code }: Failure): Dictionary => ({
    error: {
      message,
      type: status < 500 ? 'invalid_request_error' : 'server_error',
      param: null,
      code: code ?? null,
    },
  }),
  wrongKey: { status: 401, message: 'Incorrect API key provided.', code: 'invalid_api_key' },
  noCredit: {
    status: 429,
    message: 'You exceeded your current quota, please check your plan and billing details.',
    code: 'insufficient_quota',
  },
  tooLong: (tokens: number, limit: number): Failure => ({
    status: 400,
    message: `This model's maximum context length is ${limit} tokens. However, your messages resulted in ${tokens} tokens.`,
    code: 'context_length_exceeded',
  }),
};
