# Answers slash commands on pull requests and issues, and replies in inline threads. Visor checks who is asking.
# Use it beside github-app.yml. pull-request.yml answers comments itself.
name: Visor commands
on:
  issue_comment:
    types: [created]
  pull_request_review_comment:
    types: [created]

permissions:
  contents: read
  pull-requests: write
  issues: write
  checks: write

jobs:
  answer:
    # A reply to a finding needs no command: Visor may learn from it.
    if: >-
      github.event.comment.user.type != 'Bot' &&
      (startsWith(github.event.comment.body, '/') || github.event.comment.in_reply_to_id)
    runs-on: ubuntu-latest
    steps:
      # For an inline comment, the checkout would otherwise hold the pull request's code.
      - uses: actions/checkout@v5
        with:
          ref: ${{ github.event.repository.default_branch }}
      - uses: org/visor@v1
        # With github-app.yml, all of a review must come from the App. Without an App, the job's token is used.
        with:
          check-name: Visor review
          app-id: ${{ vars.VISOR_APP_ID }}
          private-key: ${{ secrets.VISOR_PRIVATE_KEY }}
          app-repositories: ${{ github.event.repository.name }}
        env:
          ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
