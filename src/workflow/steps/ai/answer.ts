/** An `ai` step that is not a code review: one prompt, one answer. */
import { modelFailureOf, type ModelAnswer, type ReplyFormat } from '../../../ai/client/types.js';
import { changedFiles } from '../../../lib/domain/context.js';
import type { Coverage } from '../../../lib/domain/coverage.js';
import type { ChangedFile } from '../../../lib/domain/diff.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { joinParts } from '../../../lib/domain/text-parts.js';
import { joinParagraphs } from '../../../lib/util/text.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import { excerptOf, filesOf, halve, sizeOf, wholeDiff, type Bundle } from '../../../review/input/bundles.js';
import { textTag } from '../../../review/input/prompt-text.js';
import { relatedWorkParts } from '../../../review/input/related-work.js';
import { coverageOf, patchHash } from '../../../review/input/review-input.js';
import { CONFIG_RULES, describeRules, rulesFor } from '../../../review/input/rules.js';
import { changesTable } from '../../../review/report/overview.js';
import { bundleTokens } from '../../../review/lens/reviewer.js';
import { resolveSchema } from '../schemas.js';
import {
  computeConfigHash,
  createLookupSources,
  createPromptInput,
  previousReviewCache,
  saveSession,
  sessionToReuse,
  sharesPrefix,
  type AiCall,
} from './call.js';
import { loadRelatedWork } from './lookups.js';
import type { StepModel } from './model.js';
import { filesToShow, firstBundle, renderContext, renderPrompt, type RenderedPrompt } from './prompt.js';

const UPDATE_NOTE =
  'Below is what you wrote for an earlier push. The diff above has only the files that changed since; the file list is complete. ' +
  'Write it anew for the pull request as a whole, keeping what still holds.';

const RULES_NOTE = "These are the team's instructions for reviews. Follow those that bear on an overview.";

export async function answerPrompt(call: AiCall, model: StepModel): Promise<StepOutcome> {
  const input = createPromptInput(call);
  const schema = await resolveSchema(call, input.files);
  const format = schema && { schema };
  const prompt = await renderPrompt(input);
  const session = sessionToReuse(call);
  if (session) {
    const messages = [...session.messages, { role: 'user' as const, text: prompt.instructions }];
    const reply = await model.ask({ system: prompt.system, messages, format });
    saveSession(call, { ...session, messages: reply.messages }, session);
    return { output: outputOf(reply, format) };
  }

  const files = await filesToShow(input);
  if (call.step.schema !== 'overview' || files.length === 0) {
    const { reply, shown } = await askWithDiff(call, model, files, prompt, format);
    return { output: outputOf(reply, format), evidence: shown && { shown } };
  }
  return answerOverview(call, model, files, prompt, format);
}

/** Updates the previous overview, showing the model only the files that changed since. */
async function answerOverview(
  call: AiCall,
  model: StepModel,
  files: ChangedFile[],
  prompt: RenderedPrompt,
  format: ReplyFormat | undefined,
): Promise<StepOutcome> {
  const { rules } = await call.runState.reviewInput();
  const configHash = await computeConfigHash(call, model.targets);
  const cache = previousReviewCache(call, configHash);
  const previous = parseJson(cache?.text ?? '');
  const knownPatches = new Set(isDictionary(previous) ? cache?.patches : []);
  const patches = files.map((file) => patchHash(file, rules));
  const changed = files.filter((file) => !knownPatches.has(patchHash(file, rules)));
  const relatedWork = await loadRelatedWork(createLookupSources(call));
  const appendix = relatedWork ? relatedWorkParts(relatedWork) : [];
  let output = previous;
  if (changed.length > 0 || knownPatches.size !== patches.length) {
    const reminder =
      isDictionary(previous) &&
      joinParagraphs([
        UPDATE_NOTE,
        textTag('earlier_overview', String(previous.text)),
        textTag('earlier_changes', JSON.stringify(previous.changes)),
      ]);
    const configured = rulesFor(
      rules,
      files.map(({ filename }) => filename),
    ).filter(({ source }) => source === CONFIG_RULES);
    const teamRules = configured.length > 0 && joinParagraphs([describeRules(configured), RULES_NOTE]);
    const appended = textTag('appended_to_your_answer', joinParts(appendix).trim());
    const instructions = joinParagraphs([appended, prompt.instructions, teamRules, reminder]);
    const bundle = overviewExcerpt(call, model, changed);
    output = (await askWithDiff(call, model, changed, { ...prompt, instructions }, format, bundle)).reply
      .value;
  }
  const table = changesTable(
    isDictionary(output) ? output.changes : undefined,
    changedFiles(call.context),
    call.context.display?.language,
    call.services.secrets.mask,
  );
  return {
    output,
    appendix: [...table, ...appendix],
    reviewCache: { configHash, patches, text: JSON.stringify(output) },
  };
}

/** An overview of a change up to this size gets the whole diff. Of a larger one it gets this share. */
const OVERVIEW_DIFF = { wholeUpTo: 2000, share: 0.3 };

/** The lenses read every line, so a description needs only an excerpt, unless a step goes on with its conversation. */
function overviewExcerpt({ config }: AiCall, model: StepModel, files: ChangedFile[]): Bundle | undefined {
  const steps = [...config.steps.values()];
  const { review = {} } = config.settings;
  const hasLens = steps.some(({ schema }) => schema === 'code-review');
  if (!hasLens || review.depth === 'deep' || steps.some(({ definition }) => definition.reuse_ai_session))
    return undefined;
  const wanted = Math.max(OVERVIEW_DIFF.wholeUpTo, sizeOf(files.map(wholeDiff)) * OVERVIEW_DIFF.share);
  return excerptOf(files, Math.min(wanted, bundleTokens(review, model.contextTokens)));
}

const outputOf = ({ text, value }: ModelAnswer, format: ReplyFormat | undefined): unknown =>
  format ? value : { text: text.trim(), content: text.trim() };

/** Sends as much of the diff as fits. Halves it while it exceeds the model's context or the token budget. */
async function askWithDiff(
  call: AiCall,
  model: StepModel,
  files: ChangedFile[],
  { system, instructions }: RenderedPrompt,
  format: ReplyFormat | undefined,
  bundle: Bundle = firstBundle(files, call.config.settings.review ?? {}, model.contextTokens),
): Promise<{ reply: ModelAnswer; shown?: Coverage }> {
  const prefix = (await renderContext(createPromptInput(call), files, bundle)) || undefined;
  const opening = sharesPrefix(call)
    ? { prefix, text: instructions }
    : { text: joinParagraphs([prefix, instructions]) };
  try {
    const reply = await model.ask({ system, messages: [{ role: 'user', ...opening }], format });
    const input = files.length > 0 ? await call.runState.reviewInput() : undefined;
    const hasWholeChange =
      filesOf(bundle).length === input?.reviewable.length && bundle.every((piece) => piece.isWhole);
    saveSession(call, { messages: reply.messages, hasWholeChange }, undefined);
    return { reply, shown: input && hasWholeChange ? coverageOf(input, new Set(files)) : undefined };
  } catch (error) {
    const failure = modelFailureOf(error);
    const smaller = (failure === 'prompt-too-long' || failure === 'budget') && halve(bundle)?.[0];
    if (!smaller) throw error;
    return askWithDiff(call, model, files, { system, instructions }, format, smaller);
  }
}
