// npm run bench:review [commit]: what the default review sends to a model, beside the bundle of an earlier commit.
import { execFileSync } from 'node:child_process';
import { register } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI, folder, node, repositoryOf, writeFiles } from './measure.js';

register('../__tests__/support/typescript-hooks.js', import.meta.url);
const { startModelServer } = await import('../__tests__/support/model-server.ts');

const EARLIER = process.argv[2] ?? '991ac33';
/** Long enough for requests that do not wait for each other to overlap. */
const REPLY_MS = 700;
const DEFECT = '  const first = order.items[0].price;';

const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join('\n');
const handler = (name, body) =>
  `export function ${name}(order, rates) {\n${body}\n  return order.total;\n}\n`;
const steps = (name, count) =>
  lines(count, (n) => `  order.total += rates.${name}${n} * order.items.length;`);
const imports = (n) =>
  n > 0 ? `import { price${n - 1} } from './file${n - 1}.js';\n\nprice${n - 1}(sample, rates);\n\n` : '';

/** Each gives a file's text before and after. */
const CHANGES = {
  'a new 40-line function': (n) => {
    const before = imports(n) + handler(`price${n}`, steps('tax', 20));
    return [before, `${before}\n${handler(`discount${n}`, `${DEFECT}\n${steps('cut', 37)}`)}`];
  },
  'a 3-line edit in a 25-line function': (n) => {
    const version = (middle) =>
      imports(n) + handler(`price${n}`, [steps('tax', 10), middle, steps('fee', 10)].join('\n'));
    return [version(steps('old', 2)), version(`${DEFECT}\n${steps('fresh', 2)}`)];
  },
};

function repository(change, count) {
  const version = (side) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`src/file${n}.js`, change(n)[side]]));
  const { root, git } = repositoryOf(version(0));
  git('checkout', '-q', '-b', 'topic');
  writeFiles(root, version(1));
  git('commit', '-q', '-a', '-m', 'Change the prices');
  return root;
}

/** Only one lens reports the defect, which is the cheapest case for the earlier bundle. */
function reply({ schema, text }) {
  if (schema.properties.verdicts)
    return { verdicts: [{ id: 1, evidence: 'The list may be empty.', verdict: 'stands' }] };
  if (!schema.properties.issues) return { text: 'Changes the prices.' };
  const finding = {
    file: 'src/file0.js',
    line: 1,
    quote: DEFECT,
    message: 'An empty order throws.',
    severity: 'warning',
  };
  return { issues: text.includes('for correctness') ? [finding] : [] };
}

async function measure(cli, root) {
  let longestChain = 0;
  const model = await startModelServer('anthropic', async (request) => {
    const chain = longestChain + 1;
    await sleep(REPLY_MS);
    longestChain = Math.max(longestChain, chain);
    return { json: reply(request) };
  });
  await node([cli, 'review', '--base', 'main', '--output', 'json'], root, model.env).finally(() =>
    model.close(),
  );
  const tokens = model.requests.reduce((sum, { inputTokens }) => sum + inputTokens, 0);
  return { requests: model.requests.length, tokens, chain: longestChain };
}

const earlierFolder = folder({});
execFileSync('tar', ['-x', '-C', earlierFolder], {
  input: execFileSync('git', ['archive', EARLIER, 'dist'], {
    cwd: join(import.meta.dirname, '..'),
    maxBuffer: 2 ** 28,
  }),
});

console.log(`| Change | Requests | Input tokens | Calls in a row |\n| --- | --: | --: | --: |`);
for (const [name, change] of Object.entries(CHANGES)) {
  for (const count of [1, 20]) {
    const root = repository(change, count);
    const [before, now] = [await measure(join(earlierFolder, 'dist/cli.js'), root), await measure(CLI, root)];
    const share = now.tokens / before.tokens;
    const isMissed = now.chain > 2 || (count === 20 && share > 0.5);
    if (isMissed) process.exitCode = 1;
    const pair = (key) => `${before[key].toLocaleString('en-US')} → ${now[key].toLocaleString('en-US')}`;
    const files = `${isMissed ? '**missed:** ' : ''}${count === 1 ? 'one file' : `each of ${count} files`}`;
    console.log(
      `| ${files}: ${name} | ${pair('requests')} | ${pair('tokens')} (${Math.round(share * 100)}%) | ${pair('chain')} |`,
    );
  }
}
