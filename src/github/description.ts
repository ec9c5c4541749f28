/** Reads the pull request template, and writes Visor's part of the description. */
import type { Tree } from '../lib/domain/tree.js';
import { cutMarkdown, safeMarkdown } from '../lib/markdown/markdown.js';
import { decodeText } from '../lib/util/text.js';
import type { Client } from './client.js';
import { escapeMarkers, MAX_BODY_CHARS } from './publish/comment-format.js';

const START = '<!-- visor-description -->';
const END = '<!-- /visor-description -->';
const TEMPLATE = /^(\.github\/|docs\/)?pull_request_template(\.md|\.txt|\/[^/]+\.md)?$/i;

export async function pullTemplate(base: Tree): Promise<string | undefined> {
  const listed = await base
    .list()
    .catch(() => ['.github/pull_request_template.md', '.github/PULL_REQUEST_TEMPLATE.md']);
  // The default template, which GitHub fills in by itself, comes before the templates in a folder.
  for (const path of listed
    .filter((name) => TEMPLATE.test(name))
    .sort((a, b) => Number(/template\//i.test(a)) - Number(/template\//i.test(b)))) {
    const bytes = await base.read(path);
    if (bytes) return decodeText(bytes);
  }
  return undefined;
}

/** Writes between our markers, and keeps every character around them. */
export async function writeDescription(
  { octokit, repo }: Client,
  number: number,
  text: string,
): Promise<void> {
  const target = { ...repo, pull_number: number };
  // The author may have edited it while the model wrote.
  const body = (await octokit.pulls.get(target)).data.body ?? '';
  const end = body.lastIndexOf(END);
  const start = end < 0 ? -1 : body.lastIndexOf(START, end);
  const [before, after] =
    start < 0 ? [body && `${body}\n\n`, ''] : [body.slice(0, start), body.slice(end + END.length)];
  const room = MAX_BODY_CHARS - before.length - after.length - START.length - END.length - 10;
  if (room < 500) throw new Error('the description has no room left');
  const ours = cutMarkdown(escapeMarkers(safeMarkdown(text)), room);
  await octokit.pulls.update({ ...target, body: `${before}${START}\n\n${ours}\n\n${END}${after}` });
}
