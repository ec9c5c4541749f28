/** The replies that the reader and the verifier are asked for. The prompts explain the fields. */
import type { ReplyFormat } from '../../ai/client/types.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { hasMessage } from '../findings/raw-findings.js';

export const CLAIM_KINDS = ['defect', 'suspicion', 'pre-existing', 'minor'] as const;

const text = { type: 'string' };
const integer = { type: 'integer' };
const boolean = { type: 'boolean' };
const oneOf = (values: readonly string[]): object => ({ type: 'string', enum: values });
const severity = oneOf(['warning', 'error', 'critical']);

const objectOf = (properties: Dictionary, required: string[]): Dictionary => ({
  type: 'object',
  additionalProperties: false,
  required,
  properties,
});

/** The schema asks for more than `problemWith` demands, because the other fields have defaults. */
function listFormat(
  name: string,
  items: Dictionary,
  problemWith: (item: unknown) => string | false,
): ReplyFormat {
  return {
    schema: objectOf({ [name]: { type: 'array', items } }, [name]),
    violations(value) {
      const list = isDictionary(value) ? value[name] : undefined;
      if (!Array.isArray(list)) return [`it must be an object with a list \`${name}\``];
      return list.flatMap((item, index) =>
        problemWith(item) ? [`/${name}/${index} ${problemWith(item)}`] : [],
      );
    },
  };
}

/** A model writes the fields in this order, so it states the defect before it rates it. */
export function findingsFormat(lenses: string[]): ReplyFormat {
  const lens = lenses.length > 1 ? { lens: oneOf(lenses) } : {};
  const properties = {
    file: text,
    line: integer,
    endLine: integer,
    quote: text,
    message: text,
    title: text,
    ...lens,
    ruleId: text,
    category: oneOf(['security', 'performance', 'style', 'logic', 'documentation', 'architecture']),
    kind: oneOf(CLAIM_KINDS),
    severity,
    suggestion: text,
    replacement: text,
  };
  const required = [
    'file',
    'line',
    'quote',
    'message',
    'title',
    ...Object.keys(lens),
    'ruleId',
    'kind',
    'severity',
  ];
  return listFormat(
    'issues',
    objectOf(properties, required),
    (issue) => !hasMessage(issue) && 'must have a `message`',
  );
}

const VERDICTS = ['stands', 'disproved', 'cannot_tell'] as const;

export interface Verdict {
  id: number;
  evidence: string;
  verdict: (typeof VERDICTS)[number];
  message?: unknown;
  title?: unknown;
  severity?: unknown;
  fixIsWrong?: unknown;
  predatesChange?: unknown;
  reproduction?: unknown;
}

const isVerdict = (item: unknown): boolean =>
  isDictionary(item) &&
  Number.isInteger(item.id) &&
  typeof item.evidence === 'string' &&
  VERDICTS.some((verdict) => verdict === item.verdict);

const reproduction = objectOf(
  {
    files: { type: 'array', items: objectOf({ path: text, content: text }, ['path', 'content']) },
    command: text,
  },
  ['files', 'command'],
);

export const verdictsFormat = ({ canReproduce }: { canReproduce: boolean }): ReplyFormat =>
  listFormat(
    'verdicts',
    objectOf(
      {
        id: integer,
        evidence: text,
        verdict: oneOf(VERDICTS),
        message: text,
        title: text,
        severity,
        fixIsWrong: boolean,
        predatesChange: boolean,
        ...(canReproduce && { reproduction }),
      },
      ['id', 'evidence', 'verdict'],
    ),
    (item) =>
      !isVerdict(item) &&
      `must have an integer \`id\`, \`evidence\`, and a \`verdict\` of ${VERDICTS.join(', ')}`,
  );
