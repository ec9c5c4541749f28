# Publishing the release v1.2.3 moves the tag v1 to it, which is what `uses: org/visor@v1` follows.
name: Release
on:
  release:
    types: [released]

permissions:
  contents: read

concurrency: release

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - name: Let bubblewrap make user namespaces, which AppArmor forbids on Ubuntu 24.04
        run: sudo sysctl --ignore --write kernel.apparmor_restrict_unprivileged_userns=0
      - run: bash .ci/run

  move-tag:
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v5
      - run: git push --force origin "HEAD:refs/tags/${GITHUB_REF_NAME%%.*}"
