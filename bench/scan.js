// Lists what the scan reports on real code, to count its false alarms.
// `node bench/scan.js history [repository]` scans each commit; `node bench/scan.js files <folder>` scans each file as new.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { register } from 'node:module';
import { join, relative } from 'node:path';

register('../__tests__/support/typescript-hooks.js', import.meta.url);
const { parseGitDiff } = await import('../src/lib/git/git-diff.ts');
const { textTree } = await import('../src/lib/git/trees.ts');
const { scan } = await import('../src/review/scan/scan.ts');

const MAX_FILE_BYTES = 200_000;
const [mode, root = '.'] = process.argv.slice(2);
const git = (...args) => execFileSync('git', ['-C', root, ...args], { maxBuffer: 2 ** 30, stdio: 'pipe' });

function* commits() {
  for (const sha of String(git('rev-list', '--no-merges', '--abbrev-commit', 'HEAD'))
    .trim()
    .split('\n')) {
    const files = parseGitDiff(String(git('show', '--format=', sha, '--', '.', ':!dist')));
    const read = async (path) => git('show', `${sha}:${path}`);
    async function* readAll(paths) {
      for (const path of paths) yield { path, bytes: await read(path) };
    }
    yield { label: `${sha} `, files, head: { read, readAll } };
  }
}

function* newFiles() {
  for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile() || /\.(map|d\.[cm]?ts)$/.test(entry.name)) continue;
    const path = join(entry.parentPath, entry.name);
    const bytes = readFileSync(path);
    if (bytes.length > MAX_FILE_BYTES || bytes.includes(0)) continue;
    const lines = String(bytes).replace(/\n$/, '').split('\n');
    const patch = `@@ -0,0 +1,${lines.length} @@\n+${lines.join('\n+')}`;
    // The path within its package, as the package's own repository has it.
    const filename = `node_modules/${relative(root, path)}`.replace(/.*node_modules\/(@[^/]+\/)?[^/]+\//, '');
    const counts = { additions: lines.length, deletions: 0, changes: lines.length };
    const files = [{ filename, status: 'added', patch, ...counts }];
    yield { label: path.slice(0, -filename.length), files, head: textTree({}) };
  }
}

let [scanned, flagged] = [0, 0];
for (const { label, files, head } of mode === 'files' ? newFiles() : commits()) {
  const { findings } = await scan(files, { head });
  for (const { file, line, ruleId, severity } of findings)
    console.log(`${label}${file}:${line} ${ruleId} ${severity}`);
  scanned++;
  if (findings.length > 0) flagged++;
}
console.log(`${flagged} of ${scanned} ${mode === 'files' ? 'files' : 'commits'} have findings.`);
