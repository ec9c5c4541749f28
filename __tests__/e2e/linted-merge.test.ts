import { executes, openScene } from '../support/action-scene.js';

test("a linter's findings in the merge commit land on the head's lines", async () => {
  const lines = Array.from({ length: 20 }, (_, n) => `line ${n + 1}\n`);
  const lint = executes(`grep -n BAD notes.txt | sed 's/^\\([0-9]*\\):/notes.txt:\\1: /'`, {
    output_format: 'lines',
    filter_mode: 'file',
  });
  const { github, run, comment } = await openScene({
    base: { 'notes.txt': lines.join('') },
    config: { steps: { lint } },
    change(repo) {
      repo.commit({ 'notes.txt': lines.with(14, 'BAD in the change\n').join('') });
      repo.git('checkout', '-q', 'main');
      repo.commit({ 'notes.txt': ['BAD in the base\n', 'more\n', ...lines].join('') });
      repo.git('checkout', '-q', 'feature');
    },
  });
  await run();
  expect(github.reviewComments).toMatchObject([
    { line: 15, body: expect.stringContaining('BAD in the change') },
  ]);
  expect(comment()).not.toContain('BAD in the base');
});
