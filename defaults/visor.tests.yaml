# The default config, tested offline. Run it with `visor test defaults/visor.tests.yaml`.
version: '1.0'
extends: default

x-mocks:
  overview: &overview
    text: Adds a search function that finds nothing yet.
    tags: { label: enhancement, review-effort: 1 }
  answer: &answer
    text: Search is in src/search.ts, and it ignores case.
    intent: comment_reply
  claims:
    - &place { id: place, category: Code, claim: Search is in src/search.ts, verifiable: true }
    - &casing { id: casing, category: Behaviour, claim: Search ignores case, verifiable: true }
  checks:
    - &place-holds { fact_id: place, is_valid: true, confidence: high, evidence: 'src/search.ts:1' }
    - &casing-holds { fact_id: casing, is_valid: true, confidence: high, evidence: 'src/search.ts:2' }
    - &casing-is-wrong
      fact_id: casing
      claim: Search ignores case
      is_valid: false
      confidence: high
      evidence: 'src/search.ts:2'
      correction: Search compares the text as it is

tests:
  defaults:
    tags: github
    macros:
      reviewed:
        calls:
          - { step: overview, exactly: 1 }
          - { step: security, exactly: 1 }
          - { step: architecture, exactly: 1 }
          - { step: performance, exactly: 1 }
          - { step: quality, exactly: 1 }
      scanned:
        calls: [{ step: scan, exactly: 1 }]
      replied-once:
        calls: [{ provider: github, op: issues.createComment, exactly: 1 }]
      unlabelled:
        no_calls: [{ provider: github, op: labels.add }]

  cases:
    - name: a new pull request is reviewed and labelled
      fixture: gh.pr_open.minimal
      ai_include_code_context: true
      mocks: { overview: *overview }
      expect:
        use: [reviewed, scanned]
        calls:
          - { step: apply-overview-labels, exactly: 1 }
          - { step: external-label, exactly: 0 }
          - provider: github
            op: labels.add
            exactly: 1
            args: { contains: [enhancement, 'review/effort:1'] }
        prompts:
          - step: overview
            contains: ['feat: add user search', 'diff --git a/src/search.ts']
          - step: security
            matches: (?i)review this change for security
        outputs:
          - { step: overview, path: "tags['review-effort']", equals: 1 }

    - name: an overview without both tags gives no label
      fixture: gh.pr_open.minimal
      mocks:
        overview: { text: Adds search., tags: { label: enhancement } }
      expect:
        use: unlabelled
        calls:
          - { step: overview, exactly: 1 }
          - { step: apply-overview-labels, exactly: 0 }

    - name: a newcomer's pull request is labelled external
      env: { GITHUB_ACTIONS: true }
      fixture:
        builtin: gh.pr_open.minimal
        overrides: { pr.authorAssociation: FIRST_TIME_CONTRIBUTOR }
      expect:
        calls:
          - { step: external-label, exactly: 1 }
          - { provider: github, op: labels.add, args: { contains: [external] } }

    - name: a label that GitHub refuses is an error
      fixture: gh.pr_open.minimal
      github_recorder: { error_code: 429 }
      mocks: { overview: *overview }
      expect:
        calls:
          - { step: overview, exactly: 1 }
          - { step: apply-overview-labels, exactly: 1 }
          - { provider: github, op: labels.add, exactly: 1 }
        fail: { message_contains: github/op_failed }

    - name: a closed pull request starts nothing
      fixture: gh.pr_closed.minimal
      expect:
        no_calls: [{ provider: github }]

    - name: a review from the first push to the fix
      frontends: [github]
      mocks:
        overview: *overview
        security: { issues: [] }
        architecture: { issues: [] }
        performance: { issues: [] }
        quality: { issues: [] }
      flow:
        - name: opened with a defect
          fixture: gh.pr_open.minimal
          mocks:
            quality:
              issues:
                - file: src/search.ts
                  line: 2
                  ruleId: logic/stub
                  severity: error
                  message: The query is never used.
          expect:
            use: [reviewed, scanned]
            calls:
              - { provider: github, op: checks.create, exactly: 6 }
              - { provider: github, op: checks.update, args: { contains: [failure, never used] } }
              - { provider: github, op: issues.createComment, exactly: 2 }
              - provider: github
                op: pulls.createReview
                exactly: 1
                args: { contains: [src/search.ts, The query is never used.] }
            fail: { message_contains: global_fail_if }

        - name: fixed by a push
          fixture: gh.pr_sync.minimal
          expect:
            use: [reviewed, scanned, unlabelled]
            calls: [{ provider: github, op: issues.updateComment, exactly: 2 }]
            no_calls:
              - { provider: github, op: issues.createComment }
              - { provider: github, op: checks.update, args: { contains: [failure] } }
            prompts: [{ step: overview, contains: (update) }]

    - name: a new issue is answered and labelled
      fixture: gh.issue_open.minimal
      frontends: [github]
      mocks:
        issue-assistant: { text: Which query crashes it?, intent: issue_triage, labels: [bug, question] }
      expect:
        calls:
          - { step: issue-assistant, exactly: 1 }
          - { step: apply-issue-labels, exactly: 1 }
          - { step: extract-facts, exactly: 0 }
          - { provider: github, op: labels.add, exactly: 1, args: { contains: [bug, question] } }
          - provider: github
            op: issues.createComment
            exactly: 1
            args: { contains: [Which query crashes it?] }
        prompts: [{ step: issue-assistant, contains: crashes on search edge case }]

    - name: an issue that fits no label gets none
      fixture: gh.issue_open.minimal
      mocks:
        issue-assistant: { text: Thank you., intent: issue_triage }
      expect:
        use: unlabelled
        calls:
          - { step: issue-assistant, exactly: 1 }
          - { step: apply-issue-labels, exactly: 0 }

    - name: a thank-you gets no reply
      fixture: gh.issue_comment.standard
      mocks:
        comment-assistant: { text: '', intent: comment_reply }
      expect:
        calls: [{ step: comment-assistant, exactly: 1 }]
        no_calls: [{ provider: github, op: issues.createComment }]

    - name: a question gets one reply
      fixture: gh.issue_comment.visor_help
      mocks: { comment-assistant: *answer }
      expect:
        use: replied-once
        calls: [{ step: comment-assistant, exactly: 1 }]
        prompts: [{ step: comment-assistant, matches: '/visor\s+help' }]

    - name: a request for another review starts one
      fixture: gh.issue_comment.visor_regenerate
      mocks:
        comment-assistant: { text: The review is under way., intent: comment_retrigger }
        overview: *overview
      expect:
        use: [reviewed, replied-once, unlabelled]
        calls: [{ step: comment-assistant, exactly: 1 }]

    - name: release notes are written from the log
      event: manual
      env: { TAG_NAME: v2.1.0, GIT_LOG: 1a2b3c4 Search by e-mail address }
      mocks:
        release-notes: { text: Users can be found by e-mail address. }
      expect:
        calls: [{ step: release-notes, exactly: 1 }]
        prompts: [{ step: release-notes, contains: [for v2.1.0, Search by e-mail address] }]

    - name: facts are checked when that is turned on
      fixture: gh.issue_comment.visor_help
      env: { ENABLE_FACT_VALIDATION: true }
      mocks:
        comment-assistant: *answer
        extract-facts: [*place, *casing]
      flow:
        - name: all hold
          mocks:
            validate-fact[]: [*place-holds, *casing-holds]
          expect:
            use: replied-once
            calls:
              - { step: comment-assistant, exactly: 1 }
              - { step: extract-facts, exactly: 1 }
              - { step: validate-fact, exactly: 2 }
              - { step: aggregate, exactly: 1 }
              - { step: post-verified, exactly: 1 }
            prompts: [{ step: validate-fact, index: first, contains: Search is in src/search.ts }]

        - name: the only one is wrong, and stays so
          routing: { max_loops: 1 }
          mocks:
            extract-facts: [*casing]
            validate-fact: *casing-is-wrong
          expect:
            calls:
              - { step: comment-assistant, exactly: 2 }
              - { step: extract-facts, exactly: 2 }
              - { step: validate-fact, exactly: 2 }
              - { step: aggregate, exactly: 1 }
              - { step: post-verified, exactly: 0 }
            outputs: [{ step: aggregate, path: all_valid, equals: false }]

        - name: one of two is wrong, and is corrected
          mocks:
            comment-assistant[]:
              - *answer
              - { text: Search is in src/search.ts. It minds case., intent: comment_reply }
            validate-fact[]: [*place-holds, *casing-is-wrong, *place-holds, *casing-holds]
          expect:
            use: replied-once
            calls:
              - { step: comment-assistant, exactly: 2 }
              - { step: extract-facts, exactly: 2 }
              - { step: validate-fact, exactly: 4 }
              - { step: aggregate, exactly: 1 }
              - { step: post-verified, exactly: 1 }
              - { provider: github, op: issues.createComment, args: { contains: [It minds case.] } }
            prompts:
              - { step: comment-assistant, index: first, not_contains: compares the text }
              - { step: comment-assistant, index: last, contains: compares the text as it is }
            outputs:
              - step: validate-fact
                where: { path: fact_id, equals: casing }
                path: correction
                equals: Search compares the text as it is

        - name: a wrong claim that is not checked again is not called verified
          mocks:
            validate-fact[]: [*place-holds, *casing-is-wrong, *place-holds]
          expect:
            calls:
              - { step: comment-assistant, exactly: 2 }
              - { step: extract-facts, exactly: 2 }
              - { step: validate-fact, exactly: 4 }
              - { step: aggregate, exactly: 1 }
              - { step: post-verified, exactly: 0 }

        - name: a wrong reply to an issue is written again
          fixture: gh.issue_open.minimal
          mocks:
            issue-assistant: { text: Search ignores case., intent: issue_triage }
            extract-facts: [*casing]
            validate-fact[]: [*casing-is-wrong, *casing-holds]
          expect:
            calls:
              - { step: issue-assistant, exactly: 2 }
              - { step: extract-facts, exactly: 2 }
              - { step: validate-fact, exactly: 2 }
              - { step: aggregate, exactly: 1 }
              - { step: post-verified, exactly: 1 }
