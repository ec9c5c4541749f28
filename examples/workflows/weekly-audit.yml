# Audits the whole repository every Monday, keeps one issue up to date, and sends the findings to code scanning.
name: Visor audit
on:
  schedule:
    - cron: '23 4 * * 1'
  workflow_dispatch:

permissions:
  contents: read
  issues: write
  security-events: write
  # The upload needs this in a private repository.
  actions: read

concurrency: visor-audit

jobs:
  audit:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          # The history tells which files changed last.
          fetch-depth: 300
      - uses: org/visor@v1
        id: visor
        with:
          sarif-file: visor.sarif
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
      - uses: github/codeql-action/upload-sarif@v4
        if: steps.visor.outputs.review-completed == 'true'
        with:
          sarif_file: visor.sarif
          category: visor
