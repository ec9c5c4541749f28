import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { diskProject } from '../../config/project.js';
import { DEFAULT_CONFIG, discoverConfig } from '../../config/sources.js';
import { assetPath } from '../../lib/os/assets.js';
import { writeOutputFile } from '../../lib/os/files.js';
import type { Terminal } from './terminal.js';

/** `visor init`. Existing files are never overwritten. */
export async function init({ cwd, print }: Terminal): Promise<number> {
  const project = diskProject(cwd);
  const found = await discoverConfig(project);
  const files = [
    { path: found === DEFAULT_CONFIG ? join(project.root, '.visor.yaml') : found, starter: 'config.yaml' },
    { path: join(project.root, '.github/workflows/visor.yml'), starter: 'workflow.yml' },
  ];
  for (const { path, starter } of files) {
    if (existsSync(path)) {
      print(`Kept ${relative(cwd, path)}, which already exists.`);
      continue;
    }
    await writeOutputFile(cwd, path, await readFile(assetPath(`defaults/starter/${starter}`), 'utf8'));
    print(`Wrote ${relative(cwd, path)}`);
  }
  print("\nNext: add ANTHROPIC_API_KEY to the repository's secrets, and try `visor review` here.");
  return 0;
}
