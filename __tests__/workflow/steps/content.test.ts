import { cases, PULL_REQUEST } from '../engine/rig.js';

cases({
  "content is the template, else the schema's rendering, else the output's words": {
    config: `
steps:
  inline: { type: script, content: '({ n: 1, text: "t" })', template: { content: '{{ checkName }} {{ output.n }} {{ issues.size }}' } }
  file: { type: script, content: '2', template: { file: note.liquid } }
  blank: { type: script, content: '({ response: "r" })', template: { content: '{{ nothing }} ' } }
  named: { type: script, content: '({ n: 3 })', schema: tally }
  overview: { type: script, content: '({ text: "t", tags: { label: "bug" } })', schema: overview }
  message: { type: script, content: '({ message: "m" })' }
  string: { type: command, exec: echo s }
  data: { type: script, content: '({ n: 1 })' }`,
    files: {
      'note.liquid': 'is {{ output }}',
      'output/tally/template.liquid': 'tally {{ output.n }}',
      'output/tally/schema.json': '{ "required": ["total"] }',
    },
    content: {
      ...{
        inline: 'inline 1 0',
        file: 'is 2',
        blank: 'r',
        named: 'tally 3',
        message: 'm',
        string: 's',
        data: '',
      },
      overview: expect.stringMatching(/^t\n[^]*Metadata[^]*label: bug/),
    },
    rules: ['contract/schema_validation_failed'],
  },
  'a template that breaks warns, and the output stays': {
    config: 'steps: { a: { type: command, exec: echo kept, template: { file: absent.liquid } } }',
    status: { a: 'success' },
    outputs: { a: 'kept' },
    content: { a: 'kept' },
    log: 'no template file absent.liquid',
  },
  'a schema can be a file, or JSON with Liquid in it': {
    config: `
steps:
  file: { type: script, content: '1', schema: shapes/text.json }
  text: { type: script, content: '1', schema: '{ "const": {{ 1 | plus: 1 }} }' }`,
    files: { 'shapes/text.json': '{ "type": "string" }' },
    rules: ['contract/schema_validation_failed', 'contract/schema_validation_failed'],
  },
  'a log step knows its dependencies, and its summaries go to the log alone': {
    config: `
steps:
  bad: { type: command, exec: exit 1, continue_on_failure: true }
  say:
    type: logger
    level: warn
    depends_on: bad
    message: '{{ dependencyCount }} {{ dependencies.bad.issueCount }} {{ dependencies.bad.issues[0].severity }} {{ filenames.last }} {{ metadata.timestamp.size }}'`,
    context: PULL_REQUEST,
    outputs: { say: { text: '1 1 error README.md 24' } },
    content: { say: '1 1 error README.md 24' },
    log: /^warn: 1 1 error README.md 24\n.*2 files.*bad \(1 issue\).*step say/,
  },
  'the summaries can be left out, and a log step never fails': {
    config: `
steps:
  say: { type: log, message: "{% include 'absent' %}", include_pr_context: false, include_dependencies: false, include_metadata: false }`,
    status: { say: 'success' },
    log: /could not be rendered.*\ninfo: \{% include 'absent' %\}$/,
  },
});
