name: Visor review
description: Reviews pull requests and runs YAML workflows of model calls, commands and scripts.
branding:
  icon: eye
  color: blue

inputs:
  github-token:
    description: The token for GitHub. The credentials of an App win over it.
    default: ${{ github.token }}
  app-id:
    description: The id of a GitHub App to sign in as.
  private-key:
    description: The App's private key, as PEM text, Base64 or a path.
  installation-id:
    description: The App's installation. By default it is looked up.
  app-repositories:
    description: The repositories that the App's token reaches, as names with commas. By default, all of the installation.
  trust-workspace:
    description: Use the workspace's config and files even if it is not a checkout of this event's commit.
    default: 'false'
  config-path:
    description: The config file. By default `.visor.yaml`, else the bundled config.
  checks:
    description: Steps to run, separated by commas. `security` also matches `security-check`, and any name that contains it.
    default: all
  tags:
    description: Tagged steps run if they have one of these tags. Untagged steps always run.
    default: github
  exclude-tags:
    description: Steps with one of these tags do not run.
  ai-provider:
    description: Replaces the config's `ai_provider`.
  ai-model:
    description: Replaces the config's `ai_model`.
  auto-review:
    description: Whether pull request events start a review. Commands work either way.
    default: 'true'
  comment-on-pr:
    description: Whether to post comments, inline ones included.
    default: 'true'
  create-check:
    description: Whether to create check runs.
    default: 'true'
  check-name:
    description: The name of one check run that carries the verdict, for branch protection. Without it, each step has its own.
  add-labels:
    description: Whether steps may change labels.
    default: 'true'
  add-reactions:
    description: Whether to react to what started the run.
    default: 'true'
  dry-run:
    description: Writes nothing to GitHub but the job summary. The reply to a command goes to the log.
    default: 'false'
  fail-on-critical:
    description: Fails the job on a critical finding.
    default: 'false'
  fail-on-api-error:
    description: Fails the job when a model's key is refused or a rate limit is reached.
    default: 'false'
  max-parallelism:
    description: How many steps run at once. Left at 1, the config's value wins.
    default: '1'
  fail-fast:
    description: Starts no more steps after a failure. Left false, the config's value wins.
    default: 'false'
  output-format:
    description: With `sarif`, fills the output `sarif-report`. In `cli` mode, the format that is printed.
    default: json
  sarif-file:
    description: A path to write the findings to, as SARIF. Also in `cli` mode.
  shard:
    description: Audits one part of the files, such as `2/8`, and publishes nothing. Keep its `report-file`.
  merge-reports:
    description: A folder with the shards' report files. Joins them, and publishes once.
  allowed-remote-patterns:
    description: URL prefixes that `extends` and `imports` may load, with commas.
  mode:
    description: With `cli`, behaves as the `visor` command and posts nothing.
    default: github-actions
  debug:
    description: Logs more.
    default: 'false'
  visor-config-path:
    description: The older name of `config-path`.
  visor-checks:
    description: The older name of `checks`.
  owner:
    description: Replaces the owner in `GITHUB_REPOSITORY`.
  repo:
    description: Replaces the name in `GITHUB_REPOSITORY`.

outputs:
  verdict:
    description: '`looks-good`, `changes-needed`, `incomplete` or `checks-only`. Empty when no steps ran.'
  total-issues:
    description: The number of open findings.
  critical-issues:
    description: How many of them are critical.
  review-url:
    description: The URL of the review comment, or of the audit's issue.
  report-file:
    description: The path of a JSON file with the whole run.
  sarif-report:
    description: 'With `output-format: sarif`, the worst findings that fit in an output. `sarif-file` has all.'
  tokens-used:
    description: The input and output tokens of all model requests.
  cost-usd:
    description: Their estimated cost in US dollars, such as `0.1234`. It is `unknown` if a model has no known price, and `0` if no model ran.
  checks-executed:
    description: The number of steps that ran.
  check-runs-created:
    description: The number of check runs.
  check-runs-urls:
    description: Their URLs, with commas.
  checks-api-available:
    description: Whether check runs could be created.
  review-completed:
    description: Whether steps ran and the run came to its end. `verdict` tells how it went.
  pr-action:
    description: The action of the pull request event, such as `opened`.
  incremental-analysis:
    description: Whether the event was a push to the pull request.
  issues-found:
    description: The older name of `total-issues`.
  auto-review-completed:
    description: The older name of `review-completed`.
  repo-name:
    description: The repository's name.
  repo-description:
    description: The repository's description.
  repo-stars:
    description: The repository's number of stars.

runs:
  using: node24
  main: dist/index.js
