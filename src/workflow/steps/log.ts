import * as k from '../../config/keys.js';
import { renderParts } from '../../config/lang/templates.js';
import { changedFiles } from '../../lib/domain/context.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { joinParts, type TextPart } from '../../lib/domain/text-parts.js';
import { LOG_LEVELS } from '../../lib/util/log.js';
import { plural } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import type { StepCall } from './call.js';

export const keys = k.object(
  {
    message: k.liquid("The message to log. It is also the step's content and `output.text`."),
    level: k.ignoreIfInvalid(
      k.choice(LOG_LEVELS, 'The level to log at.', { default: 'info', 'x-synonyms': { warning: 'warn' } }),
    ),
    include_pr_context: k.boolean('Logs a line about the change.', { default: true }),
    include_dependencies: k.boolean("Logs a line about the step's dependencies.", { default: true }),
    include_metadata: k.boolean('Logs the step and the time.', { default: true }),
  },
  { description: 'Writes a message to the log. It never fails.' },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { step, context, services } = call;
  const { message = '', level = 'info' } = call.keys;
  const dependencies = Object.entries(
    call.scope().variables.dependencies as Record<string, { issueCount: number }>,
  );
  const timestamp = new Date().toISOString();
  const scope = call.scope({
    filenames: changedFiles(context).map((file) => file.filename),
    dependencyCount: dependencies.length,
    metadata: { timestamp },
  });
  const content = await renderParts(message, scope).catch((error: unknown): TextPart[] => {
    services.log.warn(`${step.id}: its message could not be rendered: ${messageOf(error)}`);
    return [{ text: message, authored: false }];
  });

  const text = joinParts(content).trim();
  const { pr } = context;
  const dependencyNotes = dependencies.map(
    ([id, { issueCount }]) => `${id} (${plural(issueCount, 'issue')})`,
  );
  const notes = [
    call.keys.include_pr_context !== false && pr && `change: ${pr.title}, ${plural(pr.files.length, 'file')}`,
    call.keys.include_dependencies !== false &&
      dependencyNotes.length > 0 &&
      `after: ${dependencyNotes.join(', ')}`,
    call.keys.include_metadata !== false && `step ${step.id} at ${timestamp}`,
  ].filter(Boolean);
  services.log[level](notes.length > 0 ? `${text}\n  (${notes.join('; ')})` : text);
  return { output: { text }, content };
}
