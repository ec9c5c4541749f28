// npm run bench [part of a case's name]: times whole processes of the built bundle, and exits 1 if a target is missed.
import { readdirSync, statSync } from 'node:fs';
import { register } from 'node:module';
import { cpus } from 'node:os';
import { dirname, join } from 'node:path';
import { CONTEXT_CASES } from './context.js';
import { HISTORY_CASES } from './history.js';
import { LIMIT_CASES } from './limits.js';
import { baselineMs, CLI, median } from './measure.js';
import { WORKFLOW_CASES } from './workflows.js';

register('../__tests__/support/typescript-hooks.js', import.meta.url);
const { REVIEW_CASES } = await import('./reviews.js');
const { AUDIT_CASES } = await import('./audits.js');

const ROUNDS = Number(process.env.ROUNDS ?? 7);
const TENFOLD_LIMIT = 12;
const MAX_DIST_MB = 12;

const medians = new Map();
console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0].model}, medians of ${ROUNDS}\n`);
console.log('| Case | ms | × `node -e 0` | Peak MiB | Targets |\n| --- | --: | --: | --: | --- |');

for (const target of [
  ...WORKFLOW_CASES,
  ...REVIEW_CASES,
  ...AUDIT_CASES,
  ...CONTEXT_CASES,
  ...HISTORY_CASES,
  ...LIMIT_CASES,
].filter(({ name }) => name.includes(process.argv[2] ?? ''))) {
  const measure = await target.prepare();
  const samples = [];
  // In turns with the baseline, so that both meet the same load.
  for (let round = 0; round < ROUNDS; round++)
    samples.push({ baseline: await baselineMs(), ...(await measure()) });
  await measure.close?.();

  const of = (key) => median(samples.map((sample) => sample[key]));
  const [ms, mib, times] = [of('ms'), of('mib'), of('ms') / of('baseline')];
  medians.set(target.name, ms);
  const growth = ms / medians.get(target.tenfoldOf);
  const checks = [
    target.times && [times <= target.times, `at most ${target.times}×`],
    target.ms && [ms <= target.ms, `at most ${target.ms} ms`],
    target.mib && [mib <= target.mib, `at most ${target.mib} MiB`],
    growth && [
      growth <= TENFOLD_LIMIT,
      `${growth.toFixed(1)} times the smaller case, at most ${TENFOLD_LIMIT}`,
    ],
    target.requests && [
      of('requests') <= target.requests,
      `${of('requests')} GitHub requests, at most ${target.requests}`,
    ],
  ].filter(Boolean);
  if (checks.some(([holds]) => !holds)) process.exitCode = 1;
  const notes = checks.map(([holds, text]) => (holds ? text : `**missed:** ${text}`)).join('; ');
  console.log(`| ${target.name} | ${Math.round(ms)} | ${times.toFixed(1)} | ${Math.round(mib)} | ${notes} |`);
}

const distMb =
  readdirSync(dirname(CLI), { recursive: true })
    .map((name) => statSync(join(dirname(CLI), name)))
    .reduce((bytes, stats) => bytes + (stats.isFile() ? stats.size : 0), 0) / 1e6;
if (distMb > MAX_DIST_MB) process.exitCode = 1;
console.log(
  `| dist/ | | | | ${distMb > MAX_DIST_MB ? '**missed:** ' : ''}${distMb.toFixed(1)} MB, at most ${MAX_DIST_MB} |`,
);
