version: '1.0'

steps:
  see:
    type: script
    content: |
      return {
        name: event.name, action: event.action, title: pr.title, body: pr.body, repo: pr.repo,
        subject: [pr.number, pr.author, pr.authorAssociation, pr.base, pr.head].join(),
        files: files.map((file) => `${file.filename} ${file.status} +${file.additions}`),
        issue: event.issue?.title, labels: event.issue?.labels, comment: event.comment?.body,
        commenter: event.comment?.user.login, slack: slack?.event, conversation, webhook,
        isOwner: isOwner(), isMember: isMember(), isFirstTimer: isFirstTimer(),
      };

tests:
  fixtures:
    - { name: titled, extends: gh.pr_sync.minimal, overrides: { pr: { title: First, body: Kept } } }
    - { name: retitled, extends: titled, overrides: { pr: { title: Second } } }
  defaults: { strict: false, fail_on_unexpected_calls: true, ai_provider: mock }
  cases:
    - name: no fixture
      expect:
        outputs:
          - { step: see, path: subject, equals: '1,test-user,MEMBER,main,feature/test' }
          - { step: see, path: name, equals: manual }
          - { step: see, path: title, equals: 'feat: add user search' }
          - { step: see, path: body, equals: PR body }
          - { step: see, path: repo, equals: owner/repo }
          - { step: see, path: files, equalsDeep: [] }
          - { step: see, path: isOwner, equals: true }

    - name: an unknown fixture is none
      fixture: gh.pr_open.huge
      expect: { outputs: [{ step: see, path: files, equalsDeep: [] }] }

    - name: the suite's own fixture
      fixture: retitled
      expect:
        outputs:
          - { step: see, path: name, equals: pr_updated }
          - { step: see, path: title, equals: Second }
          - { step: see, path: body, equals: Kept }

    - name: a case overrides the suite's own fixture
      fixture: { builtin: titled, overrides: { pr.title: Third } }
      expect: { outputs: [{ step: see, path: title, equals: Third }] }

    - name: a push
      fixture: gh.pr_sync.minimal
      expect:
        outputs:
          - { step: see, path: name, equals: pr_updated }
          - { step: see, path: title, equals: 'feat: add user search (update)' }
          - { step: see, path: files, equalsDeep: [src/search.ts modified +1] }

    - name: the event wins over the fixture's
      event: pr_closed
      fixture: gh.pr_open.minimal
      expect:
        outputs:
          - { step: see, path: name, equals: pr_closed }
          - { step: see, path: files, equalsDeep: [src/search.ts added +3] }

    - name: an issue has the shared facts too
      fixture: gh.issue_open.minimal
      expect:
        outputs:
          - { step: see, path: issue, equals: 'Bug: crashes on search edge case' }
          - { step: see, path: body, equals: Steps... }
          - { step: see, path: subject, equals: '1,test-user,MEMBER,main,feature/test' }

    - name: an edited comment
      fixture: gh.issue_comment.edited
      expect:
        outputs:
          - { step: see, path: action, equals: edited }
          - { step: see, path: comment, equals: dummy }
          - { step: see, path: commenter, equals: contributor }

    - name: overrides of a pull request
      env: { GITHUB_REPOSITORY: acme/shop }
      fixture:
        builtin: gh.pr_open.minimal
        overrides: { pr.title: Other, pr.number: 7, pr.files: [{ filename: a.md }] }
      expect:
        outputs:
          - { step: see, path: title, equals: Other }
          - { step: see, path: subject, matches: '^7,' }
          - { step: see, path: repo, equals: acme/shop }
          - { step: see, path: files, equalsDeep: [a.md modified +0] }

    - name: overrides of a payload, and the permissions that follow
      env: { GITHUB_ACTIONS: true }
      fixture:
        builtin: gh.issue_comment.standard
        overrides:
          webhook.comment.body: Ping
          webhook.payload.comment.author_association: FIRST_TIMER
          webhook.issue.labels[0].name: bug
      expect:
        outputs:
          - { step: see, path: comment, equals: Ping }
          - { step: see, path: labels, equalsDeep: [{ name: bug }] }
          - { step: see, path: isMember, equals: false }
          - { step: see, path: isFirstTimer, equals: true }

    - name: a member is no owner
      env: { GITHUB_ACTIONS: 'true' }
      fixture: gh.pr_open.minimal
      expect:
        outputs:
          - { step: see, path: isMember, equals: true }
          - { step: see, path: isOwner, equals: false }

    - name: a bot's message
      fixture: slack.message.bot
      expect:
        outputs:
          - { step: see, path: name, equals: slack_message }
          - { step: see, path: slack.subtype, equals: bot_message }
          - { step: see, path: conversation.thread.id, equals: 'C0CICD:1000.002' }

    - name: a message in a thread, overlaid
      fixture: slack.message.thread
      slack_message: { text: It broke again, ts: 1000.010 }
      expect:
        outputs:
          - { step: see, path: slack.ts, equals: '1000.010' }
          - { step: see, path: conversation.thread.id, equals: 'C0TEST:1000.001' }
          - { step: see, path: conversation.current.text, equals: It broke again }

    - name: a webhook's payload
      event: webhook_received
      fixture: { overrides: { webhook.payload.build.id: 4 } }
      expect: { outputs: [{ step: see, path: webhook, equalsDeep: { build: { id: 4 } } }] }
