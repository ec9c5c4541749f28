# Installs the project's dependencies, so that command steps in .visor.yaml can run its linters.
# On `/review` the dependencies are the default branch's, and Visor checks out the pull request's head for the linters.
# It never checks out a fork's head.
name: Visor
on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review]
  issue_comment:
    types: [created]
  merge_group:

permissions:
  contents: read
  pull-requests: write
  issues: write
  checks: write

concurrency:
  group: visor-${{ github.event.pull_request.number || github.run_id }}
  cancel-in-progress: true

jobs:
  review:
    if: github.event_name != 'issue_comment' || startsWith(github.event.comment.body, '/')
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: npm ci
        # In a merge queue Visor only repeats the pull request's results.
        if: github.event_name != 'merge_group'
      - uses: org/visor@v1
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
