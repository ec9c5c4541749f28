id: greet
inputs:
  - { name: who, default: world, schema: { type: string } }
  - { name: times, default: [1] }
outputs:
  - { name: greeting, value: '{{ outputs.word.text }} {{ inputs.who }}' }
  - { name: rounds, value_js: 'inputs.times.map((n) => ({ n, twice: n * 2 }))' }
steps:
  word: { type: ai, prompt: 'Greet {{ inputs.who }}' }

tests:
  defaults:
    mocks: { word: { text: Hello } }
    macros:
      ran: { calls: [{ step: word, exactly: 1 }] }
      polite: { use: [ran], workflow_output: [{ path: greeting, contains: Hello }] }
  cases:
    - name: a workflow file is its own suite
      expect:
        use: [polite]
        workflow_output: [{ path: greeting, equals: Hello world, not_contains: [Bye] }]

    - name: inputs lie over the defaults, unvalidated
      workflow_input: { who: 7, times: [2, 3] }
      expect:
        use: [polite, ran]
        workflow_output:
          - { path: greeting, matches: 7$ }
          - { path: rounds, where: { path: n, equals: 3 }, equalsDeep: { n: 3, twice: 6 } }
          - { path: rounds, contains_unordered: [{ n: 2, twice: 4 }] }
