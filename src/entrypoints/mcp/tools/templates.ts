import * as k from '../../../config/keys.js';
import { DIRECTORY_KEYS, resolveDirectory } from '../place.js';
import { chooseTemplate, findTemplates, type PullRequestTemplate } from '../pr-templates.js';
import { createCallServices, type McpSettings } from '../settings.js';
import { defineTool, jsonReply, type McpCall, type ServedTool } from '../tool.js';

async function loadTemplates(
  settings: McpSettings,
  call: McpCall,
  workingDirectory: string | undefined,
): Promise<PullRequestTemplate[]> {
  const { directory } = await resolveDirectory(settings, call, workingDirectory);
  return findTemplates(createCallServices(directory, settings, call.signal).head);
}

export const getPrTemplates = (settings: McpSettings): ServedTool =>
  defineTool({
    name: 'get_pr_templates',
    description:
      "Gives the repository's pull request templates with their text, or bundled ones if it has none.",
    input: k.shape(DIRECTORY_KEYS),
    isReadOnly: true,
    call: async (args, call) =>
      jsonReply({ templates: await loadTemplates(settings, call, args.working_directory) }),
  });

export const suggestTemplate = (settings: McpSettings): ServedTool =>
  defineTool({
    name: 'suggest_template',
    description: 'Picks the pull request template that fits a change, and gives its text to fill in.',
    input: k.shape({
      changes_summary: k.text('What the change does, in a sentence or two.'),
      change_type: k.text(
        "Such as bug, feature, docs, refactor, test, performance or security, or a template's name.",
      ),
      ...DIRECTORY_KEYS,
    }),
    isReadOnly: true,
    async call(
      { change_type: type = '', changes_summary: summary = '', working_directory: workingDirectory },
      call,
    ) {
      return jsonReply(chooseTemplate(await loadTemplates(settings, call, workingDirectory), type, summary));
    },
  });
