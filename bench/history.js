import { execFileSync } from 'node:child_process';
import { CLI, folder, node } from './measure.js';

const FILES = 5000;

/**
 * The worst case for the search: no commit names another, every tenth is a small fix, and each fixed line is older
 * than the blame looks back, so it never has enough cases to stop early.
 */
function longHistory(count) {
  const commits = Array.from({ length: count }, (_, n) => {
    const message = n % 10 === 0 ? `Fix the crash in part ${n}` : `Change part ${n}`;
    const content = `export const value = compute(${n});\n`;
    return [
      `commit refs/heads/main\ncommitter Bench <bench@example.com> ${1_500_000_000 + n * 60} +0000`,
      `data ${message.length}\n${message}`,
      `M 100644 inline src/part${n % 100}/file${n % FILES}.js\ndata ${content.length}\n${content}`,
    ].join('\n');
  });
  const cwd = folder();
  execFileSync('git', ['init', '-q', '-b', 'main'], { cwd });
  execFileSync('git', ['fast-import', '--quiet'], { cwd, input: commits.join('\n') });
  return () => node([CLI, 'eval', '--list'], cwd);
}

export const HISTORY_CASES = [
  { name: 'eval --list on 50,000 commits', ms: 30_000, prepare: () => longHistory(50_000) },
];
