# Both hooks read the index themselves. Given file names, pre-commit would split a long list into several reviews.
- id: visor-review
  name: Visor review
  description: Reviews the staged changes with every step of the config, the model's included.
  language: node
  entry: visor review --staged
  pass_filenames: false
  always_run: true
  # Warnings do not stop the commit, and pre-commit hides the output of a hook that passes.
  verbose: true
  stages: [pre-commit]
  minimum_pre_commit_version: 3.2.0

- id: visor-scan
  name: Visor scan
  description: Scans the staged changes for secrets, conflict markers and broken files. Needs no key and no network.
  language: node
  entry: visor review --staged --check scan
  pass_filenames: false
  always_run: true
  stages: [pre-commit]
  minimum_pre_commit_version: 3.2.0
