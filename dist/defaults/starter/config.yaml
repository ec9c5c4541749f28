# Check this file with `visor validate`, and see what it would run with `visor plan`.
version: '1.0'

# The scan, the overview, four review lenses and labels.
extends: default

review:
  # Files that the model need not read. Lock, minified, vendored and generated files are left out anyway.
  exclude: []
  # Rules for the model, beside those in AGENTS.md, CLAUDE.md and REVIEW.md.
  instructions: []
  # - paths: migrations/**
  #   text: A migration must be safe while the previous release still runs.

steps:
  # Add to a lens:
  # security:
  #   appendPrompt: Every route under /admin must check the session's role.
  #
  # Turn one off:
  # performance:
  #   on: []
  #
  # Put a linter's findings on the changed lines:
  # eslint:
  #   type: command
  #   group: review
  #   on: [pr_opened, pr_updated]
  #   exec: npx eslint --format json .
  #   output_format: eslint
