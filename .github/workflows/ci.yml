name: CI
on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        node: [20, 24]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - name: Let bubblewrap make user namespaces, which AppArmor forbids on Ubuntu 24.04
        run: sudo sysctl --ignore --write kernel.apparmor_restrict_unprivileged_userns=0
      - run: bash .ci/run

  sandbox:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, engine: docker }
          - { os: macos-latest, engine: seatbelt }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          cache: npm
      - run: npm ci
      - run: npm run jest -- __tests__/workflow/sandboxes/confinement.test.ts
        env:
          VISOR_TEST_SANDBOX: ${{ matrix.engine }}
