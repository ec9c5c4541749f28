import * as k from '../../config/keys.js';
import { safeLabel } from '../../config/lang/labels.js';
import { renderText } from '../../config/lang/templates.js';
import { WriteRefused } from '../../github/thread-writer.js';
import type { Context } from '../../lib/domain/context.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { isDictionary, parseJson, toList, unique, type Dictionary } from '../../lib/util/values.js';
import type { Services } from '../services.js';
import type { StepCall } from './call.js';
import { StepFault, withFaultRule } from './faults.js';
import type { TemplateRenderer } from './templates.js';

const OPERATIONS = ['labels.add', 'labels.remove', 'comment.create'];

export const keys = k.object(
  {
    op: k.text('`labels.add`, `labels.remove` or `comment.create`.'),
    values: k.oneOrMany(k.liquid(), 'Labels, or the lines of the comment. Empty ones are left out.'),
    value: k.oneOrMany(k.liquid(), 'Another name for `values`.'),
    value_js: k.js('Returns the values. The script sees the rendered `values`.'),
  },
  { description: 'Labels the pull request or issue, or comments on it.' },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { op = '', values: many, value: one, value_js } = call.keys;
  const scope = call.scope();
  let values: unknown[] = await withFaultRule('github/liquid_render_error', () =>
    Promise.all(toList(many ?? one).map((source) => renderText(source, scope))),
  );
  if (value_js) {
    values = toList(
      await withFaultRule('github/value_js_error', () => call.evaluate(call.rawKeys, 'value_js', { values })),
    );
  }
  if (op === 'labels.add' && parseLabels(values).length === 0) values = suggestedLabels(call);
  const { github, secrets } = call.services;
  try {
    return { output: await runGitHubOperation(op, values, { github, secrets, context: call.context }) };
  } catch (error) {
    if (!(error instanceof WriteRefused)) throw error;
    return { skipped: { reason: 'not_permitted', detail: error.message } };
  }
}

/** A script's `github()` function calls this too. */
export async function runGitHubOperation(
  op: string,
  values: unknown[],
  { github, secrets, context }: { github: Services['github']; secrets: Secrets; context: Context },
): Promise<Dictionary> {
  const fail = (code: string, message: string, remedy: string): never => {
    throw new StepFault({ ruleId: `github/${code}`, message, remedy });
  };
  if (!OPERATIONS.includes(op))
    fail('unsupported_op', `Unsupported GitHub op "${op}".`, `Use ${OPERATIONS.join(', ')}.`);
  const access =
    github ??
    fail('missing_octokit', 'There are no GitHub credentials.', 'Set GITHUB_TOKEN, or those of an App.');
  const texts = values.flat().map((value) => String(value ?? ''));

  try {
    const thread =
      (await access.thread(context)) ??
      fail(
        'missing_context',
        'This run has no repository and pull request or issue number.',
        'Limit the step with `on`.',
      );
    if (op === 'comment.create') {
      const body = texts.filter((line) => line.trim()).join('\n');
      return body ? await thread.comment(secrets.mask(body)) : {};
    }
    const labels = parseLabels(texts.map(secrets.mask));
    if (op === 'labels.remove') for (const label of labels) await thread.removeLabel(label);
    else if (labels.length > 0) await thread.addLabels(labels);
    return { labels };
  } catch (error) {
    if (error instanceof WriteRefused) throw error;
    return withFaultRule('github/op_failed', () => Promise.reject(error));
  }
}

/** GitHub refuses a longer label. */
const MAX_LABEL_LENGTH = 50;

function parseLabels(values: unknown[]): string[] {
  const names = values.flatMap((value) => {
    const text = String(value ?? '');
    const parsed = parseJson(text);
    return Array.isArray(parsed)
      ? parsed.map((item) => String(item ?? ''))
      : parsed === null
        ? []
        : text.split('\n');
  });
  return unique(names.map((name) => safeLabel(name).slice(0, MAX_LABEL_LENGTH).trim()).filter(Boolean));
}

/** The labels that the step's dependencies propose in their outputs. */
function suggestedLabels(renderer: TemplateRenderer): unknown[] {
  const outputs = renderer.scope().variables.outputs as Dictionary;
  const parentOutputs = renderer.step.parents.map(({ id }) => outputs[id]).filter(isDictionary);
  const labels = parentOutputs.flatMap((output) => (Array.isArray(output.labels) ? output.labels : []));
  if (labels.length > 0) return labels;
  return parentOutputs.flatMap(({ tags }) =>
    isDictionary(tags)
      ? [tags.label, tags['review-effort'] && `review/effort:${String(tags['review-effort'])}`]
      : [],
  );
}
