# Reviews under the name of your own GitHub App. Give the App write access to pull requests, issues and checks, and
# read access to contents. With write access to contents it can also resolve the threads of fixed findings.
name: Visor
on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review]

permissions:
  contents: read

concurrency:
  group: visor-${{ github.event.pull_request.number }}
  cancel-in-progress: true

jobs:
  review:
    # A fork's run has no secrets to sign in with. forks.yml covers those.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: org/visor@v1
        with:
          app-id: ${{ vars.VISOR_APP_ID }}
          private-key: ${{ secrets.VISOR_PRIVATE_KEY }}
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
