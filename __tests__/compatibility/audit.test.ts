import { DEBUGGING, listedUnder, startAuditor } from '../e2e/audit-rig.js';
import { visor } from '../support/cli.js';
import { reportOf, reportPattern, restoreScene, sampleJson, samplePath } from './samples.js';

const event = { name: 'schedule', payload: {} };

test("the next audit updates the release's issue, and knows what is new, open and fixed", async () => {
  const { github, repo, run } = await restoreScene('audit');
  repo.git('checkout', '-q', 'main');
  repo.commit({ 'a.js': `// Moved down.\n${DEBUGGING}`, 'b.js': null, 'c.js': DEBUGGING });
  await run({ event, env: (await startAuditor()).env });

  expect(github.issues).toHaveLength(2);
  const issue = github.issues[1];
  expect(listedUnder(issue, 'New')).toEqual(['c.js:2']);
  expect(listedUnder(issue, 'Still open')).toEqual(['a.js:3', 'total.js:1']);
  expect(listedUnder(issue, 'Fixed')).toEqual(['b.js:2']);
  // The security finding, which a public issue only counts, is not new either.
  expect(issue.body).toContain('4 warnings (1 new, 1 fixed)');
});

test('the report file of an audit has all that the release wrote', async () => {
  const { run } = await restoreScene('audit');
  const report = reportOf(await run({ event, env: (await startAuditor()).env }));
  expect(report).toMatchObject(reportPattern('audit/report.json'));
});

test("the Action merges the release's shard files into the whole audit", async () => {
  const { github, run } = await restoreScene('audit');
  const report = reportOf(
    await run({ event, inputs: { 'merge-reports': samplePath('audit/action-shards') } }),
  );
  expect(report.findings).toMatchObject(sampleJson('audit/report.json').findings);
  expect(github.issues[1].body).toMatch(/\(0 new, 0 fixed\)[^]*Audited all 5 files\./);
});

test("`visor merge` joins the release's shard files", async () => {
  const { repo } = await restoreScene('audit');
  const { stdout } = await visor(['merge', samplePath('audit/command-shards'), '-o', 'sarif'], {
    cwd: repo.root,
  });
  const results = JSON.parse(stdout).runs[0].results.map(({ locations: [{ physicalLocation }] }) => [
    physicalLocation.artifactLocation.uri,
    physicalLocation.region.startLine,
  ]);
  expect(results).toEqual(sampleJson('audit/report.json').findings.map(({ file, line }) => [file, line]));
});
