import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { parse } from 'yaml';
import { PROJECT_ROOT } from '../support/cli.js';
import { scratchDir } from '../support/scratch.js';

const read = (path) => readFileSync(join(PROJECT_ROOT, path), 'utf8');
const filesIn = (folder) => readdirSync(join(PROJECT_ROOT, folder)).map((name) => `${folder}/${name}`);

const STARTER = 'defaults/starter/workflow.yml';
const WORKFLOWS = {
  ...Object.fromEntries(
    [STARTER, ...filesIn('examples/workflows'), ...filesIn('.github/workflows')].map((path) => [
      path,
      read(path),
    ]),
  ),
  'README.md': /```yaml\n([^]*?)```/.exec(read('README.md'))[1],
};

const VALIDATOR = `
import { readFileSync } from 'node:fs';
import { convertWorkflowTemplate, NoOperationTraceWriter, parseWorkflow } from './parser/index.js';
const errors = {};
for (const [name, content] of Object.entries(JSON.parse(readFileSync(0, 'utf8')))) {
  const { context, value } = parseWorkflow({ name, content }, new NoOperationTraceWriter());
  if (value) await convertWorkflowTemplate(context, value);
  errors[name] = context.errors.getErrors().map(({ message }) => message);
}
console.log(JSON.stringify(errors));
`;

/** GitHub's own parser imports JSON in a way that Node refuses, so it runs only once it is bundled. */
function errorsIn(workflows) {
  const cwd = scratchDir({ 'validate.mjs': VALIDATOR });
  const ncc = createRequire(import.meta.url).resolve('@vercel/ncc/dist/ncc/cli.js');
  const parser = join(PROJECT_ROOT, 'node_modules/@actions/workflow-parser/dist/index.js');
  execFileSync(process.execPath, [ncc, 'build', parser, '--out', 'parser', '--quiet', '--no-cache'], { cwd });
  const input = JSON.stringify(workflows);
  return JSON.parse(execFileSync(process.execPath, ['validate.mjs'], { cwd, input, encoding: 'utf8' }));
}

test("GitHub's parser accepts every workflow, and refuses broken ones", () => {
  const audit = WORKFLOWS['examples/workflows/weekly-audit.yml'];
  const { key, expression, cron, ...errors } = errorsIn({
    ...WORKFLOWS,
    key: audit.replace('runs-on', 'run-on'),
    expression: audit.replace('secrets.', 'secret.'),
    cron: audit.replace('23 4', '23 44'),
  });
  expect(Object.values(errors).flat()).toEqual([]);
  expect(key.join()).toContain('run-on');
  expect(expression.join()).toContain("'secret'");
  expect(cron.join()).toContain('cron');
}, 180_000);

test('the example, the starter and the README give the same workflow for pull requests', () => {
  expect(WORKFLOWS['examples/workflows/pull-request.yml']).toBe(WORKFLOWS[STARTER]);
  expect(WORKFLOWS['README.md']).toBe(WORKFLOWS[STARTER]);
});

test.each(Object.keys(WORKFLOWS))('%s uses only inputs and outputs that Visor has', (name) => {
  const { inputs, outputs } = parse(read('action.yml'));
  const isVisor = ({ uses }) => uses === './' || uses?.startsWith('org/visor@');
  for (const job of Object.values(parse(WORKFLOWS[name]).jobs)) {
    const used = [...JSON.stringify(job).matchAll(/steps\.([\w-]+)\.outputs\.([\w-]+)/g)];
    expect(job.steps.map(({ id }) => id)).toEqual(expect.arrayContaining(used.map(([, id]) => id)));
    for (const step of job.steps.filter(isVisor)) {
      const wanted = used.filter(([, id]) => id === step.id).map(([, , output]) => output);
      expect(Object.keys(inputs)).toEqual(expect.arrayContaining(Object.keys(step.with ?? {})));
      expect(Object.keys(outputs)).toEqual(expect.arrayContaining(wanted));
    }
  }
});
