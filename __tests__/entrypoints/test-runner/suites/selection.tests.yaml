version: '1.0'

steps:
  first: { type: noop }
  second: { type: noop, depends_on: first }
  on-issues: { type: noop, on: [issue_opened] }
  slow: { type: noop, tags: [slow] }
  local: { type: noop, tags: [local] }
  loop:
    type: noop
    on: [schedule]
    on_success: { goto: loop }

tests:
  cases:
    - name: only what is named runs, with its ancestors
      expect:
        calls: [{ step: first }]
        no_calls: [{ step: second }]

    - name: a request that queues nothing runs everything
      expect:
        calls: [{ step: on-issues, exactly: 0 }, { step: slow, exactly: 0 }]
        strict_violation: { message_contains: set strict }
        outputs: [{ step: second, path: issues, equalsDeep: [] }]

    - name: a strict violation can be expected
      expect:
        calls: [{ step: second }]
        strict_violation: { for_step: first }

    - name: naming a tagged step runs it, unless it is expected not to
      expect:
        calls: [{ step: slow, at_least: 1 }, { step: local, exactly: 0 }]

    - name: tag lists unite
      tags: slow, other
      strict: false
      flow:
        - tags: [local]
          expect: { calls: [{ step: slow, exactly: 1 }, { step: local, exactly: 1 }] }
        - exclude_tags: slow
          expect: { calls: [{ step: slow, exactly: 0 }, { step: local, at_most: 0 }] }

    - name: routing lies over the config's
      event: schedule
      routing: { max_loops: 2 }
      flow:
        - expect:
            calls: [{ step: loop, exactly: 3 }]
            fail: { message_contains: loop_budget_exceeded }
        - routing: { max_loops: 0 }
          expect: { calls: [{ step: loop, exactly: 1 }] }
