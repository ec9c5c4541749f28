import { readdir, readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { BUNDLED } from '../../config/project.js';
import { decodeText } from '../../lib/util/text.js';
import type { Tree } from '../../lib/domain/tree.js';

export interface Template {
  name: string;
  source: 'repository' | 'bundled';
  path?: string;
  content: string;
}

/** Where GitHub looks: one file or a folder of them, in the root, `docs` or `.github`. */
const TEMPLATE_PATH = /^(\.github\/|docs\/)?pull_request_template(\.md|\.txt|\/[^/]+\.(md|txt))?$/i;

/** By the name of the bundled template. A tie goes to the earlier. */
const KINDS = {
  security: /\b(security|vulnerab\w*|cve|xss|csrf|injection|exploit\w*)\b/g,
  performance: /\b(perf|performance|optimi[sz]\w*|faster|speed\w*|slow\w*|latency)\b/g,
  docs: /\b(docs?|document\w*|readme|typos?)\b/g,
  test: /\b(tests?|testing|coverage|flaky)\b/g,
  refactor: /\b(refactor\w*|clean ?up|chore|renam\w+|simplif\w+|restructur\w+)\b/g,
  bug: /\b(bugs?|(bug|hot)?fix(e[sd])?|crash\w*|regression|broken)\b/g,
  feature: /\b(feat|features?|enhancements?|adds?|new|implement\w*|introduc\w+)\b/g,
};

const stem = (path: string): string => basename(path).replace(/\.\w+$/, '');

export async function findTemplates(tree: Tree): Promise<Template[]> {
  const own: Template[] = [];
  for await (const { path, bytes } of tree.readAll(
    (await tree.list()).filter((name) => TEMPLATE_PATH.test(name)),
  )) {
    const name = stem(path).replace(/^pull_request_template$/i, 'default');
    if (bytes) own.push({ name, source: 'repository', path, content: decodeText(bytes) });
  }
  if (own.length > 0) return own;
  const folder = join(BUNDLED, 'pr-templates');
  return Promise.all(
    (await readdir(folder)).sort().map(async (file) => ({
      name: stem(file),
      source: 'bundled' as const,
      content: await readFile(join(folder, file), 'utf8'),
    })),
  );
}

function kindOf(text: string): string | undefined {
  const words = text.toLowerCase().replace(/[_-]/g, ' ');
  const counts = Object.entries(KINDS).map(([kind, pattern]) => ({
    kind,
    count: words.match(pattern)?.length ?? 0,
  }));
  const [best] = counts.sort((a, b) => b.count - a.count);
  return best?.count ? best.kind : undefined;
}

/** A stated type counts before a summary's first word, as in "fix: …", and that before the rest of it. */
export function chooseTemplate(
  templates: Template[],
  type: string,
  summary: string,
): { template?: Template; reason: string } {
  const named = templates.find(({ name }) => name.toLowerCase() === type.trim().toLowerCase());
  if (named) return { template: named, reason: `Its name is the type of the change, "${named.name}".` };
  const kind = kindOf(type) ?? kindOf(/^\s*(\w+)(\(.*?\))?!?:/.exec(summary)?.[1] ?? '') ?? kindOf(summary);
  const fitting = kind && templates.find(({ name }) => kindOf(name) === kind);
  if (fitting) return { template: fitting, reason: `The change reads as being of the kind "${kind}".` };
  const general = ['default', 'feature'].flatMap((wanted) => templates.filter(({ name }) => name === wanted));
  return {
    template: general[0] ?? templates[0],
    reason: 'No template is made for this kind of change, so this is the most general.',
  };
}
