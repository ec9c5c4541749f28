# Findings that come with a failing test, and `/visor fix`. It goes with this .visor.yaml:
#
#   version: '1.0'
#   extends: default
#   sandboxes:
#     offline: { engine: bubblewrap }
#   review:
#     reproduce: { sandbox: offline }
#     fix: { check: npm test }
name: Review
on:
  pull_request:
  issue_comment:
    types: [created]
  pull_request_review_comment:
    types: [created]
permissions:
  contents: write # for the commit of `/visor fix`; with `read` it replies with a patch
  pull-requests: write
  issues: write
  checks: write
jobs:
  review:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      # The scratch copies get what is installed here. Install scripts would run outside the sandbox.
      - run: npm ci --ignore-scripts
      - name: Install bubblewrap
        run: |
          sudo apt-get update && sudo apt-get install --yes bubblewrap
          # Ubuntu 24.04 otherwise forbids the user namespaces that bubblewrap needs.
          sudo sysctl --write kernel.apparmor_restrict_unprivileged_userns=0
      - uses: org/visor@v1
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
