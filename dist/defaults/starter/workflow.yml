name: Visor
on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review, edited, closed]
  issue_comment:
    types: [created]
  pull_request_review_comment:
    types: [created]
  merge_group:

permissions:
  contents: read
  pull-requests: write
  issues: write
  checks: write

jobs:
  review:
    # An edit counts only if it changed the base branch, and a comment only if it is a command or an inline reply.
    if: >-
      (github.event.action != 'edited' || github.event.changes.base) &&
      github.event.comment.user.type != 'Bot' &&
      (!github.event.comment || startsWith(github.event.comment.body, '/') || github.event.comment.in_reply_to_id)
    # A push cancels the review before it. A comment or a skipped job cancels nothing.
    concurrency:
      group: visor-${{ github.event_name == 'pull_request' && github.event.pull_request.number || github.run_id }}
      cancel-in-progress: true
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          # An inline comment would otherwise check out the pull request's code.
          ref: ${{ github.event.comment && github.event.repository.default_branch || '' }}
      - uses: org/visor@v1
        with:
          check-name: Visor review # Require this check in branch protection, not the job.
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
