/** Builds the Markdown that people see for a step. Findings are not part of it: reports list them separately. */
import { renderParts } from '../../config/lang/templates.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { TextPart } from '../../lib/domain/text-parts.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, messageOf } from '../../lib/util/values.js';
import { readSchemaFile } from './schemas.js';
import type { StepFiles, TemplateRenderer } from './templates.js';

const authoredPart = (text: string): TextPart => ({ text, authored: true });
const dataPart = (text: string): TextPart => ({ text, authored: false });

export async function renderContent(
  renderer: TemplateRenderer,
  files: StepFiles,
  outcome: StepOutcome,
  log: Log,
): Promise<TextPart[]> {
  const { output, findings = [] } = outcome;
  // The step has done its work, so a mistake in its template must not fail it.
  const parts = await renderTemplate(renderer, files, outcome).catch((error: unknown): TextPart[] => {
    log.warn(`${renderer.step.id}: its template could not be rendered: ${messageOf(error)}`);
    return [];
  });
  if (parts.some(({ text }) => text.trim())) return parts;
  if (outcome.content) return outcome.content;

  const { text, response, message, tags } = isDictionary(output) ? output : { text: output };
  const body = [text, response, message].find(
    (value): value is string => typeof value === 'string' && value.trim() !== '',
  );
  if (body === undefined || (findings.length === 1 && findings[0]?.message === body)) return [];
  const metadata = renderer.step.schema === 'overview' && isDictionary(tags) ? Object.entries(tags) : [];
  if (metadata.length === 0) return [dataPart(body)];
  return [
    dataPart(body),
    authoredPart('\n\n<details>\n<summary>Metadata</summary>\n\n'),
    ...metadata.flatMap(([name, value]) => [
      authoredPart('- '),
      dataPart(`${name}: ${String(value)}`),
      authoredPart('\n'),
    ]),
    authoredPart('\n</details>'),
  ];
}

async function renderTemplate(
  renderer: TemplateRenderer,
  files: StepFiles,
  { output, findings = [], issues = [] }: StepOutcome,
): Promise<TextPart[]> {
  const template = await readTemplate(renderer, files);
  return template ? renderParts(template, renderer.scope({ output, issues: [...findings, ...issues] })) : [];
}

async function readTemplate(renderer: TemplateRenderer, files: StepFiles): Promise<string | undefined> {
  const { content, file } = renderer.keys.template ?? {};
  if (content || !file) return content ?? readSchemaFile(files, renderer.step.schema, 'template.liquid');
  const text = await files.read('template', file);
  if (text === undefined) throw new Error(`There is no template file ${file}. Check the path.`);
  return text;
}
