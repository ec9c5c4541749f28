import * as k from '../config/keys.js';

export const keys = k.shape(
  {
    ref: k.liquid('A branch, tag or commit. Empty is `HEAD`.'),
    repository: k.liquid('`owner/name` or a URL. Defaults to `GITHUB_REPOSITORY`.'),
    token: k.liquid('For a private repository.'),
    working_directory: k.liquid('Where to put the files.'),
    fetch_depth: k.count('How many commits to fetch; all by default.'),
    clean: k.flag('Removes local changes from a checkout that is there.', { default: true }),
    clone_timeout_ms: k.duration('ms', 'How long fetching may take.', { default: 300_000 }),
    ...k.inertKeys('fetch_tags', 'submodules', 'sparse_checkout', 'lfs', 'use_worktree', 'persist_worktree'),
    ...k.inertKeys('cleanup_on_failure'),
  },
  { description: 'Checks out a repository, detached, from a cached clone.' },
);
