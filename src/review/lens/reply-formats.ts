import type { ReplyFormat } from '../../ai/client/types.js';
import { isDictionary } from '../../lib/util/values.js';
import { hasMessage } from '../findings/raw-findings.js';

const text = (description: string): object => ({ type: 'string', description });

/** The schema asks the model for every field. `violations` requires only `message`; the rest have defaults. */
export const FINDINGS_FORMAT: ReplyFormat = {
  schema: {
    type: 'object',
    additionalProperties: false,
    required: ['issues'],
    properties: {
      issues: {
        type: 'array',
        items: {
          type: 'object',
          additionalProperties: false,
          required: ['file', 'line', 'quote', 'ruleId', 'message', 'severity'],
          properties: {
            file: { type: 'string' },
            line: { type: 'integer' },
            endLine: { type: 'integer' },
            quote: text('The text of `line`, copied exactly.'),
            ruleId: text('area/name, such as logic/off-by-one'),
            message: { type: 'string' },
            severity: { type: 'string', enum: ['warning', 'error', 'critical'] },
            category: {
              type: 'string',
              enum: ['security', 'performance', 'style', 'logic', 'documentation', 'architecture'],
            },
            suggestion: { type: 'string' },
            replacement: text('The whole new text of `line` to `endLine`.'),
          },
        },
      },
    },
  },
  violations(value) {
    const issues = isDictionary(value) ? value.issues : undefined;
    if (!Array.isArray(issues)) return ['it must be an object with a list `issues`'];
    return issues.flatMap((issue, index) =>
      hasMessage(issue) ? [] : [`/issues/${index} must have a \`message\``],
    );
  },
};

export interface Verdicts {
  verdicts: { id: number; evidence: string; verdict: 'stands' | 'disproved' }[];
}

export const VERDICTS_FORMAT: ReplyFormat = {
  schema: {
    type: 'object',
    additionalProperties: false,
    required: ['verdicts'],
    properties: {
      verdicts: {
        type: 'array',
        items: {
          type: 'object',
          additionalProperties: false,
          required: ['id', 'evidence', 'verdict'],
          properties: {
            id: { type: 'integer' },
            evidence: text('The file, line and code that decide it.'),
            verdict: { type: 'string', enum: ['stands', 'disproved'] },
          },
        },
      },
    },
  },
};
