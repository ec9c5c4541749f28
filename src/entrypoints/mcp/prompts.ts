import { join } from 'node:path';
import { readConfig } from '../../config/configs.js';
import { BUNDLED, diskProject } from '../../config/project.js';
import { oneLine } from '../../lib/util/text.js';
import { bundledPrompt } from '../../review/lens/reviewer.js';

export interface McpPrompt {
  name: string;
  description: string;
  text: string;
}

export const PROMPT_ARGUMENTS = [
  {
    name: 'diff',
    description: 'The change. Without it, the model is told which tool gives it.',
    required: false,
  },
];

export async function loadMcpPrompts(): Promise<McpPrompt[]> {
  const { config } = await readConfig(join(BUNDLED, 'review-steps.yaml'), { project: diskProject(BUNDLED) });
  const stepPrompts = [...config.steps.values()].flatMap(({ id, definition: { prompt } }) =>
    typeof prompt === 'string'
      ? [{ name: id, description: oneLine(prompt).replace(/(?<=\.) .*/, ''), text: prompt.trim() }]
      : [],
  );
  return [
    {
      name: 'finder',
      description: 'What counts as a defect in a change, and how to report one.',
      text: await bundledPrompt('finder'),
    },
    {
      name: 'verifier',
      description: 'Try to disprove drafted findings before they reach the author.',
      text: await bundledPrompt('verifier'),
    },
    ...stepPrompts,
  ];
}

export const renderMcpPrompt = ({ text }: McpPrompt, diff: string | undefined): string =>
  diff
    ? `${text}\n\n<diff>\n${diff}\n</diff>`
    : `${text}\n\nRead every page of the change with the tool analyze_file_changes, or get_pr_diff for a pull request. Both give a plain unified diff.`;
