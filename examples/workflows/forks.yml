# Reviews a fork's pull request with your secrets, once the run of pull-request.yml or github-app.yml is over.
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

jobs:
  review:
    if: >-
      github.event.workflow_run.event == 'pull_request' &&
      contains(fromJSON('["success", "skipped"]'), github.event.workflow_run.conclusion) &&
      github.event.workflow_run.head_repository.full_name != github.repository
    # On the job, because a run whose job is skipped would still enter a group of the workflow, and cancel a review.
    concurrency:
      group: visor-fork-${{ github.event.workflow_run.head_repository.full_name }}-${{ github.event.workflow_run.head_branch }}
      cancel-in-progress: true
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: org/visor@v1
        # With github-app.yml, all of a review must come from the App. Without an App, the job's token is used.
        with:
          check-name: Visor review
          app-id: ${{ vars.VISOR_APP_ID }}
          private-key: ${{ secrets.VISOR_PRIVATE_KEY }}
          app-repositories: ${{ github.event.repository.name }}
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
