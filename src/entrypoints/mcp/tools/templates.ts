import * as k from '../../../config/keys.js';
import { PLACE_KEYS, locateCall } from '../place.js';
import { chooseTemplate, findTemplates, type Template } from '../pr-templates.js';
import { servicesIn, type ServerSettings } from '../settings.js';
import { defineTool, jsonReply, type Call, type ServedTool } from '../tool.js';

async function templatesFor(
  settings: ServerSettings,
  call: Call,
  asked: string | undefined,
): Promise<Template[]> {
  const { directory } = await locateCall(settings, call, asked);
  return findTemplates(servicesIn(directory, settings, call.signal).head);
}

export const getPrTemplates = (settings: ServerSettings): ServedTool =>
  defineTool({
    name: 'get_pr_templates',
    description:
      "Gives the repository's pull request templates with their text, or bundled ones if it has none.",
    input: k.shape(PLACE_KEYS),
    isReadOnly: true,
    call: async (args, call) =>
      jsonReply({ templates: await templatesFor(settings, call, args.working_directory) }),
  });

export const suggestTemplate = (settings: ServerSettings): ServedTool =>
  defineTool({
    name: 'suggest_template',
    description: 'Picks the pull request template that fits a change, and gives its text to fill in.',
    input: k.shape({
      changes_summary: k.text('What the change does, in a sentence or two.'),
      change_type: k.text(
        "Such as bug, feature, docs, refactor, test, performance or security, or a template's name.",
      ),
      ...PLACE_KEYS,
    }),
    isReadOnly: true,
    async call({ change_type: type = '', changes_summary: summary = '', working_directory: asked }, call) {
      return jsonReply(chooseTemplate(await templatesFor(settings, call, asked), type, summary));
    },
  });
