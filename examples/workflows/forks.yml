# Reviews a fork's pull request with your secrets, once the run of pull-request.yml, which has none, is over.
# The checkout and the config are the base's. The fork's files are read through the API, and never run.
name: Visor for forks
on:
  workflow_run:
    workflows: [Visor]
    types: [completed]

permissions:
  contents: read
  pull-requests: write
  issues: write
  checks: write

concurrency:
  group: visor-fork-${{ github.event.workflow_run.head_repository.full_name }}-${{ github.event.workflow_run.head_branch }}
  cancel-in-progress: true

jobs:
  review:
    if: >-
      github.event.workflow_run.event == 'pull_request' &&
      github.event.workflow_run.conclusion == 'success' &&
      github.event.workflow_run.head_repository.full_name != github.repository
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: org/visor@v1
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
