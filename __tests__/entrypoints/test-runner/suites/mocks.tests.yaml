version: '1.0'
imports: [./greet.yaml]

steps:
  ask: { type: ai, prompt: 'About {{ pr.title }}', ai: { system_prompt: Be brief. } }
  shaped:
    type: ai
    prompt: Count.
    schema: { type: object, required: [n] }
  coder: { type: claude-code, prompt: Fix it. }
  list: { type: ai, prompt: List., forEach: true }
  each: { type: ai, depends_on: list, prompt: 'Item {{ outputs.list.id }}' }
  build: { type: command, exec: exit 9, transform_js: "'transformed'" }
  lines: { type: command, exec: exit 9, forEach: true }
  echo: { type: command, exec: 'echo "$WORD:$GITHUB_REPOSITORY"' }
  flaky:
    type: command
    exec: exit 9
    on_fail: { retry: { max: 5 } }
  compute: { type: script, content: 'return { real: true }' }
  fetch: { type: http_client, url: 'http://127.0.0.1:1/' }
  tool: { type: mcp, command: absent, method: look }
  clone: { type: git-checkout, ref: main }
  human: { type: human-input, prompt: 'Merge {{ pr.head }}?', default: later }
  note: { type: log, message: real }
  hello: { type: workflow, workflow: greet, args: { who: '{{ pr.author }}', times: [1, 2] } }
  again: { type: workflow, workflow: greet, args: { who: you } }
  absent: { type: workflow, workflow: not-imported }

tests:
  cases:
    - name: an ai mock is the output, and the prompt is rendered
      mocks: { ask: { text: Fine., n: 2 } }
      expect:
        calls: [{ step: ask, exactly: 1 }]
        outputs:
          - { step: ask, equalsDeep: { text: Fine., n: 2 } }
          - { step: ask, path: n, gt: 1, gte: 2, lt: 3, lte: 2 }
          - { step: ask, path: missing, equals: null }
        prompts:
          - { step: ask, contains: [Be brief., 'About feat: add user search'], not_contains: <pull_request> }

    - name: a single case can have code context
      fixture: gh.pr_open.minimal
      ai_include_code_context: true
      expect:
        calls: [{ step: ask }]
        prompts: [{ step: ask, matches: '(?is)<PULL_REQUEST>.*diff --git a/src/search.ts.*function search' }]

    - name: prompts can be cut
      prompt_max_chars: 2
      expect:
        calls: [{ step: ask }]
        prompts: [{ step: ask, matches: ^Be$ }]

    - name: an output key is unwrapped, and issues become the step's
      mocks:
        tool: { output: [a, b], issues: [{ message: Too slow., ruleId: speed }] }
      expect:
        calls: [{ step: tool }]
        outputs:
          - { step: tool, contains_unordered: [b, a] }
          - { step: tool, path: length, equals: 2 }
          - { step: tool, path: 'issues[0].message', equals: Too slow. }
        fail: { message_contains: tool/speed }

    - name: contracts apply to mocks
      mocks: { shaped: { m: 1 } }
      expect:
        calls: [{ step: shaped }]
        fail: { message_contains: contract/schema_validation_failed }

    - name: unmocked ai steps give a placeholder
      expect:
        calls: [{ step: shaped }, { step: coder }, { step: list }, { step: each, exactly: 0 }]
        outputs:
          - { step: shaped, path: issues, equalsDeep: [] }
          - { step: coder, path: text, contains: no mock }
          - { step: list, equalsDeep: [] }

    - name: a list mock follows the items and repeats its last entry
      mocks:
        list: [{ id: a }, { id: b }, { id: c }]
        each: { n: 0 }
        each[]: [{ n: 1 }, { n: 2 }]
      expect:
        calls: [{ step: list, exactly: 1 }, { step: each, exactly: 3 }]
        outputs:
          - { step: each, index: first, path: n, equals: 1 }
          - { step: each, index: 1, path: n, equals: 2 }
          - { step: each, path: n, equals: 2 }
          - { step: each, where: { path: n, matches: '1' }, path: n, equals: 1 }
          - { step: list, where: { path: id, equals: b }, path: id, equals: b }
        prompts:
          - { step: each, index: 1, contains: Item b }
          - { step: each, where: { not_contains: [Item a, Item b] }, contains: Item c }

    - name: commands
      flow:
        - name: a string is stdout, and transforms are left out
          mocks: { build: done }
          expect:
            calls: [{ step: build }]
            outputs: [{ step: build, equalsDeep: { value: done, exit_code: 0 } }]
        - name: a JSON object is spread
          mocks: { build: { stdout: '{"ok": true}' } }
          expect:
            calls: [{ step: build }]
            outputs: [{ step: build, equalsDeep: { ok: true, exit_code: 0 } }]
        - name: a JSON list is bare only under forEach
          mocks: { build: { stdout: '[1]' }, lines: { stdout: '[1, 2]' } }
          expect:
            calls: [{ step: build }, { step: lines }]
            outputs:
              - { step: build, path: value, equalsDeep: [1] }
              - { step: lines, equalsDeep: [1, 2] }
        - name: anything else is the output
          mocks: { build: { size: 3 }, lines: null }
          expect:
            calls: [{ step: build }, { step: lines }]
            outputs:
              - { step: build, equalsDeep: { size: 3 } }
              - { step: lines, equalsDeep: [] }
        - name: an exit code fails, and each retry counts
          mocks:
            flaky[]: [{ exit_code: 2, stderr: disk full }, { exit_code: 1 }, ok]
          expect:
            calls: [{ step: flaky, exactly: 3 }]
            outputs: [{ step: flaky, index: 0, path: exit_code, equals: 2 }]
            fail: { message_contains: disk full }
        - name: unmocked, it runs
          env: { WORD: 1.10 }
          expect:
            calls: [{ step: echo }]
            outputs: [{ step: echo, equals: '1.10:owner/repo' }]

    - name: the other types
      mocks:
        compute: { output: kept }
        fetch: { status: 200, data: { items: [1, 2, 3] } }
        clone: { success: false, error: no such ref }
        human: 'yes'
        note: { text: mocked }
        absent: { answer: 42 }
      expect:
        calls:
          [
            { step: compute },
            { step: fetch },
            { step: clone },
            { step: human },
            { step: note },
            { step: absent },
          ]
        outputs:
          - { step: compute, path: output, equals: kept }
          - { step: fetch, path: data.items.length, equals: 3 }
          - { step: human, path: text, equals: 'yes' }
          - { step: human, path: ts, gt: 0 }
          - { step: note, path: text, equals: real }
          - { step: absent, path: answer, equals: 42 }
        prompts: [{ step: human, contains: Merge feature/test? }]
        fail: { message_contains: clone/git-checkout/error }

    - name: unmocked, a script runs and a person gives the default
      expect:
        calls: [{ step: compute }, { step: human }]
        outputs:
          - { step: compute, path: real, equals: true }
          - { step: human, path: text, equals: later }

    - name: inner steps are mocked by path, else by name
      mocks:
        hello.word: { text: Hi }
        word: { text: Hey }
      expect:
        calls: [{ step: hello }, { step: again }, { step: hello.word, exactly: 1 }]
        outputs:
          - { step: hello, path: greeting, equals: Hi test-user }
          - { step: again.word, path: text, equals: Hey }
        prompts:
          - { step: hello, contains: "who: test-user\n\ntimes: [1,2]" }
          - { step: again.word, contains: Greet you }
