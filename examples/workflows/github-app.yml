# Reviews under the name of your own GitHub App. Give the App write access to pull requests, issues and checks, and
# read access to contents. With write access to contents it can also resolve the threads of fixed findings.
name: Visor
on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review, closed]
  merge_group:

# A run for a fork or for Dependabot has no secrets to sign in with. It reads the change with the job's token, and
# puts the scan in the job summary. forks.yml gives a fork the full review.
permissions:
  contents: read
  pull-requests: read
  issues: read

concurrency:
  group: visor-${{ github.event.pull_request.number || github.run_id }}
  cancel-in-progress: true

jobs:
  review:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: org/visor@v1
        with:
          check-name: Visor review
          app-id: ${{ vars.VISOR_APP_ID }}
          private-key: ${{ secrets.VISOR_PRIVATE_KEY }}
          # Without this, the App's token reaches every repository that the App is installed on.
          app-repositories: ${{ github.event.repository.name }}
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
