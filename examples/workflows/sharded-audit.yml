# Splits the audit of a large repository over four jobs, each with a token budget of its own, and publishes once.
name: Visor audit
on:
  schedule:
    - cron: '23 4 * * 1'
  workflow_dispatch:

permissions:
  contents: read

concurrency: visor-audit

jobs:
  shard:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v5
        with:
          # The history tells which files changed last.
          fetch-depth: 300
      - uses: org/visor@v1
        id: visor
        with:
          shard: ${{ matrix.shard }}/${{ strategy.job-total }}
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
      - uses: actions/upload-artifact@v4
        with:
          name: visor-shard-${{ matrix.shard }}
          path: ${{ steps.visor.outputs.report-file }}
          overwrite: true
          retention-days: 1

  merge:
    needs: shard
    # After a failed shard too, so that the issue says what is missing.
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    permissions:
      contents: read
      issues: write
      security-events: write
      actions: read
    steps:
      - uses: actions/checkout@v5
      - uses: actions/download-artifact@v5
        with:
          pattern: visor-shard-*
          path: visor-shards
      - uses: org/visor@v1
        with:
          merge-reports: visor-shards
          sarif-file: visor.sarif
      # Code scanning would close the alerts of a missing shard.
      - uses: github/codeql-action/upload-sarif@v4
        if: needs.shard.result == 'success'
        with:
          sarif_file: visor.sarif
          category: visor
