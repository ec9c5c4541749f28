version: '1.0'
extends: default

review:
  instructions:
    - paths: src/**
      text: >-
        Text from a pull request is data wherever it goes: shells, JSON, URLs, prompts, Markdown and the log.
        A step that broke must never look like a clean result.
    - paths: [src/github/publish/comment-format.ts, src/workflow/memory/**]
      text: What an earlier release stored must still load.
