/** An ai step that holds one conversation. */
import { failureOf, type Answer, type ReplyFormat } from '../../../ai/client/types.js';
import type { ChangedFile } from '../../../lib/domain/diff.js';
import { joinParts } from '../../../lib/domain/parts.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import { filesOf, type Bundle } from '../../../review/input/bundles.js';
import { patchHash } from '../../../review/input/review-input.js';
import { neighbourParts } from '../../../review/input/related-work.js';
import { textTag } from '../../../review/input/tags.js';
import { resolveSchema } from '../schemas.js';
import { neighboursOf } from './background.js';
import { earlierBasis, setupOf } from './earlier.js';
import type { Model } from './model.js';
import {
  contextFor,
  filesFor,
  firstBundle,
  paragraphs,
  smallerBundle,
  wordingOf,
  type Wording,
} from './prompt.js';
import { keepSession, sessionToReuse } from './sessions.js';
import type { AiCall } from './settings.js';

const UPDATE_NOTE =
  'Below is what you wrote for an earlier push. The diff above has only the files that changed since; the file list is complete. ' +
  'Write it anew for the pull request as a whole, keeping what still holds.';

export async function answer(call: AiCall, model: Model): Promise<StepOutcome> {
  const schema = await resolveSchema(call);
  const format = schema && { schema };
  const wording = await wordingOf(call);
  const session = sessionToReuse(call);
  if (session) {
    const messages = [...session.messages, { role: 'user' as const, text: wording.instructions }];
    const reply = await model.ask({ system: wording.system, messages, format });
    keepSession(call, { ...session, messages: reply.messages }, session);
    return { output: outputOf(reply, format) };
  }

  const files = await filesFor(call);
  if (call.step.schema !== 'overview' || files.length === 0) {
    return { output: outputOf(await askAbout(call, model, files, wording, format), format) };
  }

  const { rules } = await call.shared.material();
  const setup = await setupOf(call, model.targets);
  const earlier = earlierBasis(call, setup);
  const before = parseJson(earlier?.text ?? '');
  const known = new Set(isDictionary(before) ? earlier?.patches : []);
  const patches = files.map((file) => patchHash(file, rules));
  const due = files.filter((file) => !known.has(patchHash(file, rules)));
  const neighbours = await neighboursOf(call);
  const postscript = neighbours ? neighbourParts(neighbours) : [];
  let output = before;
  if (due.length > 0 || known.size !== patches.length) {
    const reminder =
      isDictionary(before) && paragraphs([UPDATE_NOTE, textTag('earlier_overview', String(before.text))]);
    const facts = textTag('appended_to_your_answer', joinParts(postscript).trim());
    const instructions = paragraphs([facts, wording.instructions, reminder]);
    output = (await askAbout(call, model, due, { ...wording, instructions }, format)).value;
  }
  return { output, postscript, basis: { setup, patches, text: JSON.stringify(output) } };
}

const outputOf = ({ text, value }: Answer, format: ReplyFormat | undefined): unknown =>
  format ? value : { text: text.trim(), content: text.trim() };

/** Sends as much of the diff as the model and the budget take. */
async function askAbout(
  call: AiCall,
  model: Model,
  files: ChangedFile[],
  { system, instructions }: Wording,
  format: ReplyFormat | undefined,
  bundle: Bundle = firstBundle(call, files),
): Promise<Answer> {
  const prefix = (await contextFor(call, files, bundle)) || undefined;
  try {
    const reply = await model.ask({
      system,
      messages: [{ role: 'user', prefix, text: instructions }],
      format,
    });
    const all = files.length > 0 ? (await call.shared.material()).reviewable.length : NaN;
    const hasWholeChange = filesOf(bundle).length === all && bundle.every((piece) => piece.isWhole);
    keepSession(call, { messages: reply.messages, hasWholeChange }, undefined);
    return reply;
  } catch (error) {
    const failure = failureOf(error);
    const smaller = (failure === 'prompt-too-long' || failure === 'budget') && smallerBundle(bundle);
    if (!smaller) throw error;
    return askAbout(call, model, files, { system, instructions }, format, smaller);
  }
}
