import * as k from '../../config/keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, toList, unique, type Dictionary } from '../../lib/util/values.js';
import { WriteRefused } from '../../github/thread.js';
import { safeLabel } from '../../config/lang/labels.js';
import { renderText } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { faultAs, StepFault } from './faults.js';

const OPERATIONS = ['labels.add', 'labels.remove', 'comment.create'];

export const keys = k.shape(
  {
    op: k.text('`labels.add`, `labels.remove` or `comment.create`.'),
    values: k.oneOrMany(k.liquid(), 'Labels, or the lines of the comment. Empty ones are left out.'),
    value: k.oneOrMany(k.liquid(), 'Another name for `values`.'),
    value_js: k.js('Gives the values. It sees the rendered ones as `values`.'),
  },
  { description: 'Labels the pull request or issue, or comments on it.' },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { op = '', values: many, value: one, value_js } = call.keys;
  const scope = call.scope();
  let values: unknown[] = await faultAs('github/liquid_render_error', () =>
    Promise.all(toList(many ?? one).map((source) => renderText(source, scope))),
  );
  if (value_js) {
    values = toList(
      await faultAs('github/value_js_error', () => call.evaluate(call.written, 'value_js', { values })),
    );
  }
  if (op === 'labels.add' && labelsIn(values).length === 0) values = suggestedLabels(call);
  try {
    return { output: await operate(call, op, values) };
  } catch (error) {
    if (!(error instanceof WriteRefused)) throw error;
    return { skipped: { reason: 'not_permitted', detail: error.message } };
  }
}

/** Also what a script's `github()` does. */
export async function operate(
  { services, context }: StepCall,
  op: string,
  values: unknown[],
): Promise<Dictionary> {
  const fail = (code: string, message: string, remedy: string): never => {
    throw new StepFault({ ruleId: `github/${code}`, message, remedy });
  };
  if (!OPERATIONS.includes(op))
    fail('unsupported_op', `Unsupported GitHub op "${op}".`, `Use ${OPERATIONS.join(', ')}.`);
  const github =
    services.github ??
    fail('missing_octokit', 'There are no GitHub credentials.', 'Set GITHUB_TOKEN, or those of an App.');
  const texts = values.flat().map((value) => String(value ?? ''));

  try {
    const thread =
      (await github.thread(context)) ??
      fail(
        'missing_context',
        'This run has no repository and pull request or issue number.',
        'Limit the step with `on`.',
      );
    if (op === 'comment.create') {
      const body = texts.filter((line) => line.trim()).join('\n');
      return body ? await thread.comment(services.secrets.mask(body)) : {};
    }
    const labels = labelsIn(texts.map(services.secrets.mask));
    if (op === 'labels.remove') for (const label of labels) await thread.removeLabel(label);
    else if (labels.length > 0) await thread.addLabels(labels);
    return { labels };
  } catch (error) {
    if (error instanceof WriteRefused) throw error;
    return faultAs('github/op_failed', () => Promise.reject(error));
  }
}

/** GitHub refuses a longer label. */
const MAX_LABEL = 50;

function labelsIn(values: unknown[]): string[] {
  const names = values.flatMap((value) => {
    const text = String(value ?? '');
    const parsed = parseJson(text);
    return Array.isArray(parsed)
      ? parsed.map((item) => String(item ?? ''))
      : parsed === null
        ? []
        : text.split('\n');
  });
  return unique(names.map((name) => safeLabel(name).slice(0, MAX_LABEL).trim()).filter(Boolean));
}

function suggestedLabels(call: StepCall): unknown[] {
  const outputs = call.scope().variables.outputs as Dictionary;
  const given = call.step.parents.map(({ id }) => outputs[id]).filter(isDictionary);
  const labels = given.flatMap((output) => (Array.isArray(output.labels) ? output.labels : []));
  if (labels.length > 0) return labels;
  return given.flatMap(({ tags }) =>
    isDictionary(tags)
      ? [tags.label, tags['review-effort'] && `review/effort:${String(tags['review-effort'])}`]
      : [],
  );
}
