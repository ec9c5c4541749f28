import { readPull } from '../../../github/pulls.js';
import * as k from '../../../config/keys.js';
import { openGit } from '../../../lib/git/git.js';
import { diffReader, PAGE_KEYS } from '../diff-reader.js';
import { BASE_KEYS, changeAt, PLACE_KEYS, locateCall } from '../place.js';
import { namedPull, PULL_KEYS } from '../pull.js';
import type { ServerSettings } from '../settings.js';
import { defineTool, type ServedTool } from '../tool.js';

const PAGING = 'A large change comes in pages: call again with `page` set to `next_page` until that is null.';

export function analyzeFileChanges(settings: ServerSettings): ServedTool {
  const readPage = diffReader(settings.secrets);
  return defineTool({
    name: 'analyze_file_changes',
    description:
      'Gives the changed files, totals and diff of a local git repository: the branch against its base, with what is ' +
      `uncommitted, or the last commit if there is neither. ${PAGING}`,
    input: k.shape({ ...BASE_KEYS, ...PAGE_KEYS, ...PLACE_KEYS }),
    isReadOnly: true,
    async call({ base_branch: base, working_directory: asked, ...paging }, call) {
      const place = await locateCall(settings, call, asked);
      return readPage([place, base], paging, async () => {
        const { pr, description } = await changeAt(place, openGit(place.directory, settings.env), base);
        return { about: { directory: place.directory, change: description }, pr };
      });
    },
  });
}

export function getPrDiff(settings: ServerSettings): ServedTool {
  const readPage = diffReader(settings.secrets);
  return defineTool({
    name: 'get_pr_diff',
    description: `Gives the title, description, changed files, totals and diff of a pull request on GitHub. ${PAGING}`,
    input: k.shape({ ...PULL_KEYS, ...PAGE_KEYS }),
    isReadOnly: true,
    async call({ page, paths, include_diff, max_diff_lines, ...name }, call) {
      const { client, git, repository, number } = await namedPull(settings, call, name);
      const repo = `${repository.owner}/${repository.name}`;
      return readPage([repo, number], { page, paths, include_diff, max_diff_lines }, async () => {
        const { pr } = await readPull({ client, git, env: settings.env }, number);
        return { about: { repo, pull_number: number, state: pr.state }, pr };
      });
    },
  });
}
