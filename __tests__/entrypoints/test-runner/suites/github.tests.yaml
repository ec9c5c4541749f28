version: '1.0'

outputs: [{ name: key, value_js: env.DEPLOY_TOKEN }]

steps:
  label: { type: github, op: labels.add, values: [ready, 'size:s'] }
  unlabel: { type: github, op: labels.remove, values: ['state/in review'] }
  thank: { type: github, op: comment.create, values: ['Thanks, {{ pr.author }}.'] }
  scripted: { type: script, content: "github({ op: 'labels.add', value: 'scripted' }); return 1" }
  summary: { type: ai, prompt: Sum up., group: summary }

tests:
  defaults: { fixture: gh.pr_open.minimal }
  cases:
    - name: steps and scripts write to the recorder
      expect:
        calls:
          - { step: label }
          - { step: unlabel }
          - { step: thank }
          - { step: scripted }
          - { provider: github, op: issues.addLabels, exactly: 2, args: { contains: ['size:s', ready] } }
          - { provider: github, op: labels.remove, exactly: 1, args: { contains: [state/in review] } }
          - { provider: github, op: comment.create, exactly: 1, args: { contains: [test-user] } }
          - { provider: github, exactly: 4 }
        no_calls:
          - { provider: github, op: checks.* }
          - { provider: github, op: labels.add, args: { contains: [read] } }

    - name: error modes
      github_recorder: { error_code: 500 }
      flow:
        - expect:
            calls: [{ step: label }, { provider: github, op: labels.add, exactly: 1 }]
            fail: { message_contains: '500' }
        - github_recorder: { timeout_ms: 600000 }
          expect:
            calls: [{ step: label }]
            fail: { message_contains: timeout }
        - frontends: [github]
          expect:
            calls: [{ step: summary }, { provider: github, op: issues.createComment, exactly: 1 }]
        - github_recorder: { error_code: 0, timeout_ms: 0 }
          expect:
            calls: [{ step: label }]
            outputs: [{ step: label, path: labels, contains: ready }]

    - name: a comment is kept from stage to stage
      frontends: [github]
      env: { DEPLOY_TOKEN: s3cret-for-deploys }
      flow:
        - mocks: { summary: { text: First. } }
          expect:
            calls:
              - { step: summary }
              - { provider: github, op: checks.create, exactly: 1, args: { contains: ['Visor: summary'] } }
              - { provider: github, op: checks.update, exactly: 1 }
              - { provider: github, op: issues.createComment, exactly: 1, args: { contains: [First.] } }
            workflow_output: [{ path: key, equals: s3cret-for-deploys }]
        - fixture: gh.pr_sync.minimal
          mocks: { summary: { text: Second. } }
          expect:
            calls:
              - { step: summary }
              - { provider: github, op: issues.updateComment, exactly: 1, args: { contains: [Second.] } }
            no_calls: [{ provider: github, op: issues.createComment }]
