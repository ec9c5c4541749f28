/** Puts the files in `samples/` back where the release left them. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { openScene } from '../support/action-scene.js';
import { cleanEnv } from '../support/scratch.js';

export const samplePath = (name) => fileURLToPath(new URL(`samples/${name}`, import.meta.url));
export const sampleText = (name) => readFileSync(samplePath(name), 'utf8');
export const sampleJson = (name) => JSON.parse(sampleText(name));

/** A loopback GitHub with the sample's commits, under the same ids, and its issues, comments and reviews. */
export async function restoreScene(sample, hub = {}) {
  const { issues, comments, reviews } = sampleJson(`${sample}/github.json`);
  const [pull, ...otherIssues] = issues;
  const scene = await openScene({
    hub,
    pull,
    change({ root, git }) {
      const input = sampleText(`${sample}/repository.fast-export`);
      execFileSync('git', ['fast-import', '--quiet', '--force'], { cwd: root, env: cleanEnv, input });
      git('reset', '-q', '--hard');
    },
  });
  const { github } = scene;
  for (const issue of otherIssues) github.openIssue(issue);
  for (const { issue, ...comment } of comments) github.addComment(github.issues[issue - 1], comment);
  for (const review of reviews) {
    const response = await fetch(`${github.apiUrl}/repos/acme/widgets/pulls/1/reviews`, {
      method: 'POST',
      headers: { authorization: `Bearer ${github.tokens.actions}`, 'content-type': 'application/json' },
      body: JSON.stringify(review),
    });
    expect(response.status).toBe(200);
  }
  return scene;
}

export const reportOf = ({ outputs }) => JSON.parse(readFileSync(outputs['report-file'], 'utf8'));

const VARYING = 'startedAt durationMs ts timestamp serverUrl input output cached models'.split(' ');

/** A report for `toMatchObject`. Of times, ports, token counts and the default model, only the type must match. */
export const reportPattern = (name) =>
  JSON.parse(sampleText(name), (key, value) =>
    VARYING.includes(key) && value !== null && value.constructor !== Object
      ? expect.any(value.constructor)
      : value,
  );
