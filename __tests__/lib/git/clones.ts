import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { scratchDir, writeFiles } from '../../support/scratch.js';

export function cloneOf(repo, ...flags) {
  const root = scratchDir();
  repo.git('config', 'uploadpack.allowFilter', 'true');
  repo.git('clone', '-q', ...flags, pathToFileURL(repo.root).href, root);
  return { root, git: (...args) => repo.git('-C', root, ...args), write: (files) => writeFiles(root, files) };
}

/** The hash of every file under `.git`, to show that nothing there was written. */
export const gitFolderState = (root) =>
  readdirSync(join(root, '.git'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .map((path) => [path, createHash('sha1').update(readFileSync(path)).digest('hex')]);

/** An environment whose git settings would each change the output of a plain `git diff`. */
export function opinionatedEnv(env) {
  const folder = scratchDir({ attributes: '*.txt diff=shout\n*.md -diff\n' });
  writeFiles(folder, {
    config: `[diff]
      external = false
      noprefix = true
      relative = true
      context = 0
      interHunkContext = 50
      renames = false
      algorithm = patience
      suppressBlankEmpty = true
      orderFile = ${join(folder, 'missing')}
    [diff "shout"]
      textconv = tr a-z A-Z <
    [color]
      ui = always
    [core]
      quotePath = false
      pager = false
      bigFileThreshold = 1
      splitIndex = true
      attributesFile = ${join(folder, 'attributes')}
    [i18n]
      logOutputEncoding = ISO-8859-1
    `,
  });
  return {
    ...env,
    GIT_CONFIG_GLOBAL: join(folder, 'config'),
    GIT_DIFF_OPTS: '--unified=9',
    GIT_EXTERNAL_DIFF: 'false',
    GIT_DIR: folder,
  };
}
