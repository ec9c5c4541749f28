version: '1.0'
memory: { storage: file, file: never-written.json }

steps:
  seen:
    type: script
    content: |
      return {
        visits: memory.increment('visits'),
        said: conversation?.messages.map(({ role, text }) => `${role}: ${text}`),
        user: conversation?.current.user,
        place: `${conversation?.transport} ${conversation?.thread.id}`,
      };
  chat:
    type: ai
    depends_on: seen
    prompt: Answer.
    on_success: { goto_js: "output.text === 'again' ? 'chat' : null" }
  aside: { type: ai, prompt: Think., criticality: internal, assume: 'true' }
  status: { type: log, group: chat, message: On it. }
  broken: { type: script, content: throw new Error('no') }

tests:
  cases:
    - name: a stage starts afresh, but keeps the execution context
      mocks:
        chat[]: [{ text: one }, { text: two }]
      flow:
        - name: opening
          execution_context:
            conversation:
              transport: slack
              thread: { id: t1 }
              messages: [{ role: user, text: Hi }]
              current: { role: user, text: Hi }
          expect:
            calls: [{ step: seen }, { step: chat }]
            prompts: [{ step: chat, contains: [<pull_request>, <chat_conversation] }]
        - { name: left out, skip: true }
        - name: later
          expect:
            calls: [{ step: seen, exactly: 1 }, { step: chat, exactly: 1 }]
            outputs:
              - { step: seen, path: visits, equals: 1 }
              - { step: seen, path: place, equals: slack t1 }
              - { step: chat, path: text, equals: one }

    - name: turns build up the messages
      conversation:
        - role: user
          text: Where is my parcel?
          mocks: { chat: { text: In Lyon. } }
        - role: user
          text: And now?
          mocks: { chat: { text: again } }
          expect:
            calls: [{ step: seen }, { step: chat, exactly: 1 }]
        - { role: assistant, text: In Paris. }
        - role: user
          text: Thanks
          mocks: { chat: { text: You are welcome. } }
          expect:
            outputs:
              - { step: chat, turn: 1, path: text, equals: In Lyon. }
              - { step: chat, index: 1, path: text, equals: again }
              - { step: chat, turn: current, path: text, contains: welcome }
              - step: seen
                path: said
                equalsDeep:
                  - 'user: Where is my parcel?'
                  - 'assistant: In Lyon.'
                  - 'user: And now?'
                  - 'assistant: In Paris.'
                  - 'user: Thanks'

    - name: a conversation with settings
      strict: false
      conversation:
        transport: telegram
        thread_id: t2
        routing: { max_loops: 1 }
        turns:
          - role: user
            user: ada
            text: Hello
            mocks: { chat: { text: again } }
            expect:
              calls: [{ step: chat, exactly: 2 }]
              outputs:
                - { step: seen, path: user, equals: ada }
                - { step: seen, path: place, equals: telegram t2 }

    - name: Slack gets replies as mrkdwn, and a notice for a failure
      fixture: slack.message.simple
      strict: false
      frontends: [{ name: slack }]
      slack_recorder: { error_code: 500 }
      mocks:
        chat: { text: 'See **[the log](https://ci.test/1)** and `**this**` <!channel>' }
        aside: { text: Private. }
      flow:
        - expect:
            calls:
              - { provider: slack, op: chat.postMessage, exactly: 3 }
              - provider: slack
                args: { contains: ['*<https://ci.test/1|the log>* and `**this**` &lt;!channel>', C0TEST] }
              - { provider: slack, args: { contains: On it. } }
              - { provider: slack, args: { contains: '`broken` failed' } }
            no_calls:
              - { provider: slack, args: { contains: Private } }
              - { provider: slack, op: chat.update }
        - frontends: []
          expect: { no_calls: [{ provider: slack }] }
