version: '1.0'
imports: [./greet.yaml]

tools:
  ticket: { exec: printf real }
  ask: { exec: printf real }

steps:
  ask:
    type: ai
    on_init:
      run:
        - { tool: ticket, as: first }
        - { tool: ticket, as: second }
        - { tool: ask, as: namesake }
        - { workflow: greet, as: hello }
    prompt: '{{ outputs.first }} {{ outputs.second }} {{ outputs.namesake }} {{ outputs.hello.greeting }}'

tests:
  cases:
    - name: a hook's tools and workflows are mocked by name, unless a step has it
      mocks:
        ticket[]: [one, two]
        greet: { greeting: Ahoy }
        ask: { text: Fine. }
      expect:
        calls: [{ step: ask }, { step: ask.ticket, exactly: 2 }, { step: ask.greet.word, exactly: 0 }]
        prompts: [{ step: ask, contains: one two real Ahoy }]

    - name: the name under its step wins, and a workflow without a mock runs
      mocks:
        ticket: general
        ask.ticket: own
        ask.ask: mocked
        word: { text: Hi }
      expect:
        calls: [{ step: ask }]
        prompts: [{ step: ask, contains: own own mocked Hi world }]
