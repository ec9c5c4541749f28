import { CLI, node, repositoryOf } from './measure.js';
import { source } from './reviews.js';

function keylessAudit(count) {
  const { root } = repositoryOf(
    Object.fromEntries(
      Array.from({ length: count }, (_, n) => [`src/part${n % 100}/file${n}.js`, source(n, 60)]),
    ),
  );
  return () => node([CLI, 'audit', '--output', 'json'], root);
}

export const AUDIT_CASES = [
  { name: 'keyless audit of 1,000 files', prepare: () => keylessAudit(1000) },
  {
    name: 'keyless audit of 10,000 files',
    tenfoldOf: 'keyless audit of 1,000 files',
    mib: 300,
    prepare: () => keylessAudit(10_000),
  },
];
