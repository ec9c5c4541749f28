#!/usr/bin/env bash
# The tests that take too long for `npm test`. They need a fresh dist/.
set -euo pipefail
cd "$(dirname "$0")/.."

npm run jest -- --selectProjects slow

# The costly properties, with all their cases.
VISOR_TEST_ALL_RUNS=1 npm run jest -- $(grep -rl --include='*.test.ts' propertyRuns __tests__)

# The end-to-end tests again, all on the bundle, with the Node version that GitHub gives the Action.
# The sweep and the random histories are left out, as each starts the Action dozens of times.
export VISOR_TEST_NODE=node
if [ "$(node -p 'parseInt(process.versions.node)')" != 24 ]; then
  package="node-$(node -p '`${process.platform}-${process.arch}`.replace("darwin-arm", "bin-darwin-arm")')"
  npm install --prefix build/node24 --no-save --no-audit --no-fund "$package@24"
  VISOR_TEST_NODE="$PWD/build/node24/node_modules/$package/bin/node"
fi
npm run jest -- __tests__/e2e __tests__/entrypoints/cli __tests__/entrypoints/server --testPathIgnorePatterns action-sweep histories
