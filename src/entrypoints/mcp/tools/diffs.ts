import { readPull } from '../../../github/pulls.js';
import * as k from '../../../config/keys.js';
import { openGit } from '../../../lib/git/git.js';
import { createPageReader, PAGE_KEYS } from '../diff-reader.js';
import { BASE_KEYS, readChangeInRoots, DIRECTORY_KEYS, resolveDirectory } from '../place.js';
import { resolvePullRequest, PULL_KEYS } from '../pull.js';
import type { McpSettings } from '../settings.js';
import { defineTool, type ServedTool } from '../tool.js';

const PAGING_HINT =
  'A large change comes in pages: call again with `page` set to `next_page` until that is null.';

export function analyzeFileChanges(settings: McpSettings): ServedTool {
  const readPage = createPageReader(settings.secrets);
  return defineTool({
    name: 'analyze_file_changes',
    description:
      'Gives the changed files, totals and diff of a local git repository: the branch against its base, with what is ' +
      `uncommitted, or the last commit if there is neither. ${PAGING_HINT}`,
    input: k.shape({ ...BASE_KEYS, ...PAGE_KEYS, ...DIRECTORY_KEYS }),
    isReadOnly: true,
    async call({ base_branch: base, working_directory: workingDirectory, ...paging }, call) {
      const target = await resolveDirectory(settings, call, workingDirectory);
      return readPage([target, base], paging, async () => {
        const { pr, description } = await readChangeInRoots(
          target,
          openGit(target.directory, settings.env),
          base,
        );
        return { identity: { directory: target.directory, change: description }, pr };
      });
    },
  });
}

export function getPrDiff(settings: McpSettings): ServedTool {
  const readPage = createPageReader(settings.secrets);
  return defineTool({
    name: 'get_pr_diff',
    description: `Gives the title, description, changed files, totals and diff of a pull request on GitHub. ${PAGING_HINT}`,
    input: k.shape({ ...PULL_KEYS, ...PAGE_KEYS }),
    isReadOnly: true,
    async call({ page, paths, include_diff, max_diff_lines, ...name }, call) {
      const { client, git, repository, number } = await resolvePullRequest(settings, call, name);
      const repo = `${repository.owner}/${repository.name}`;
      return readPage([repo, number], { page, paths, include_diff, max_diff_lines }, async () => {
        const { pr } = await readPull({ client, git, env: settings.env }, number);
        return { identity: { repo, pull_number: number, state: pr.state }, pr };
      });
    },
  });
}
