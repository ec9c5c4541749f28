/** The `get_pr_templates` and `suggest_template` tools. */
import { readdir, readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import * as k from '../../../config/keys.js';
import { DEFAULTS_DIR } from '../../../config/project.js';
import type { Tree } from '../../../lib/domain/tree.js';
import { decodeText } from '../../../lib/util/text.js';
import { createCallServices, type McpSettings } from '../settings.js';
import { DIRECTORY_KEYS, resolveDirectory } from '../targets.js';
import { defineTool, jsonReply, type McpCall, type McpServerTool } from '../tool.js';

async function loadTemplates(
  settings: McpSettings,
  call: McpCall,
  args: { working_directory?: string },
): Promise<PullRequestTemplate[]> {
  const { directory } = await resolveDirectory(settings, call, args.working_directory);
  return findTemplates(createCallServices(directory, settings, call.signal).head);
}

export const getPrTemplates = (settings: McpSettings): McpServerTool =>
  defineTool({
    name: 'get_pr_templates',
    description:
      "Gives the repository's pull request templates with their text, or bundled ones if it has none.",
    input: k.object(DIRECTORY_KEYS),
    isReadOnly: true,
    call: async (args, call) => jsonReply({ templates: await loadTemplates(settings, call, args) }),
  });

export const suggestTemplate = (settings: McpSettings): McpServerTool =>
  defineTool({
    name: 'suggest_template',
    description: 'Picks the pull request template that fits a change, and gives its text to fill in.',
    input: k.object({
      changes_summary: k.text('What the change does, in a sentence or two.'),
      change_type: k.text(
        "Such as bug, feature, docs, refactor, test, performance or security, or a template's name.",
      ),
      ...DIRECTORY_KEYS,
    }),
    isReadOnly: true,
    async call({ change_type: type = '', changes_summary: summary = '', ...args }, call) {
      return jsonReply(chooseTemplate(await loadTemplates(settings, call, args), type, summary));
    },
  });

interface PullRequestTemplate {
  name: string;
  source: 'repository' | 'bundled';
  path?: string;
  content: string;
}

/** Where GitHub looks for templates: one file or a folder of files, in the root, `docs` or `.github`. */
const TEMPLATE_PATH = /^(\.github\/|docs\/)?pull_request_template(\.md|\.txt|\/[^/]+\.(md|txt))?$/i;

/** Keywords for each bundled template. In a tie, the earlier entry wins. */
const CHANGE_KINDS = {
  security: /\b(security|vulnerab\w*|cve|xss|csrf|injection|exploit\w*)\b/g,
  performance: /\b(perf|performance|optimi[sz]\w*|faster|speed\w*|slow\w*|latency)\b/g,
  docs: /\b(docs?|document\w*|readme|typos?)\b/g,
  test: /\b(tests?|testing|coverage|flaky)\b/g,
  refactor: /\b(refactor\w*|clean ?up|chore|renam\w+|simplif\w+|restructur\w+)\b/g,
  bug: /\b(bugs?|(bug|hot)?fix(e[sd])?|crash\w*|regression|broken)\b/g,
  feature: /\b(feat|features?|enhancements?|adds?|new|implement\w*|introduc\w+)\b/g,
};

const stem = (path: string): string => basename(path).replace(/\.\w+$/, '');

async function findTemplates(tree: Tree): Promise<PullRequestTemplate[]> {
  const repositoryTemplates: PullRequestTemplate[] = [];
  for await (const { path, bytes } of tree.readAll(
    (await tree.list()).filter((name) => TEMPLATE_PATH.test(name)),
  )) {
    const name = stem(path).replace(/^pull_request_template$/i, 'default');
    if (bytes) repositoryTemplates.push({ name, source: 'repository', path, content: decodeText(bytes) });
  }
  if (repositoryTemplates.length > 0) return repositoryTemplates;
  const folder = join(DEFAULTS_DIR, 'pr-templates');
  return Promise.all(
    (await readdir(folder)).sort().map(async (file) => ({
      name: stem(file),
      source: 'bundled' as const,
      content: await readFile(join(folder, file), 'utf8'),
    })),
  );
}

function classifyChange(text: string): string | undefined {
  const words = text.toLowerCase().replace(/[_-]/g, ' ');
  const counts = Object.entries(CHANGE_KINDS).map(([kind, pattern]) => ({
    kind,
    count: words.match(pattern)?.length ?? 0,
  }));
  const [best] = counts.sort((a, b) => b.count - a.count);
  return best?.count ? best.kind : undefined;
}

/** Decides by the stated type, else by the summary's prefix (as in "fix: …"), else by the whole summary. */
function chooseTemplate(
  templates: PullRequestTemplate[],
  type: string,
  summary: string,
): { template?: PullRequestTemplate; reason: string } {
  const byName = templates.find(({ name }) => name.toLowerCase() === type.trim().toLowerCase());
  if (byName) return { template: byName, reason: `Its name is the type of the change, "${byName.name}".` };
  const kind =
    classifyChange(type) ??
    classifyChange(/^\s*(\w+)(\(.*?\))?!?:/.exec(summary)?.[1] ?? '') ??
    classifyChange(summary);
  const matching = kind && templates.find(({ name }) => classifyChange(name) === kind);
  if (matching) return { template: matching, reason: `The change reads as being of the kind "${kind}".` };
  const general = ['default', 'feature'].flatMap((wanted) => templates.filter(({ name }) => name === wanted));
  return {
    template: general[0] ?? templates[0],
    reason: 'No template is made for this kind of change, so this is the most general.',
  };
}
