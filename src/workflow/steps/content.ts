/** A step's Markdown for people. Findings are not part of it: reports list those themselves. */
import type { TextPart } from '../../lib/domain/parts.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, messageOf } from '../../lib/util/values.js';
import { renderParts } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { readSchemaFile } from './schemas.js';
import { readStepFile } from './step-files.js';

const own = (text: string): TextPart => ({ text, authored: true });
const data = (text: string): TextPart => ({ text, authored: false });

export async function contentOf(call: StepCall, outcome: StepOutcome): Promise<TextPart[]> {
  const { output, findings = [] } = outcome;
  // The step has done its work, and a slip in its wording must not undo that.
  const parts = await fromTemplate(call, outcome).catch((error: unknown): TextPart[] => {
    call.services.log.warn(`${call.step.id}: its template could not be rendered: ${messageOf(error)}`);
    return [];
  });
  if (parts.some(({ text }) => text.trim())) return parts;
  if (outcome.content) return outcome.content;

  const { text, response, message, tags } = isDictionary(output) ? output : { text: output };
  const words = [text, response, message].find(
    (value): value is string => typeof value === 'string' && value.trim() !== '',
  );
  if (words === undefined || (findings.length === 1 && findings[0]?.message === words)) return [];
  const notes = call.step.schema === 'overview' && isDictionary(tags) ? Object.entries(tags) : [];
  if (notes.length === 0) return [data(words)];
  return [
    data(words),
    own('\n\n<details>\n<summary>Metadata</summary>\n\n'),
    ...notes.flatMap(([name, value]) => [own('- '), data(`${name}: ${String(value)}`), own('\n')]),
    own('\n</details>'),
  ];
}

async function fromTemplate(
  call: StepCall,
  { output, findings = [], issues = [] }: StepOutcome,
): Promise<TextPart[]> {
  const template = await templateOf(call);
  return template ? renderParts(template, call.scope({ output, issues: [...findings, ...issues] })) : [];
}

async function templateOf(call: StepCall): Promise<string | undefined> {
  const { content, file } = call.keys.template ?? {};
  if (content || !file) return content ?? readSchemaFile(call, 'template.liquid');
  const text = await readStepFile(call, 'template', file);
  if (text === undefined) throw new Error(`There is no template file ${file}. Check the path.`);
  return text;
}
