# The config under which the state beside it was written. A change to its steps would drop the paused run.
version: '1.0'
http_server: {}
# Without `keep_days`, the server would remove these records once they are 30 days old.
serve: { max_runs: 2, keep_days: 100000 }
steps:
  which: { type: human-input, on: [telegram_message], prompt: Which? }
  count: { type: script, depends_on: which, content: "return memory.increment('n')" }
  sure: { type: human-input, depends_on: count, if: outputs.count === 1, prompt: Sure? }
  chat:
    type: command
    depends_on: sure
    exec: echo {{ outputs.sure.text }} {{ outputs.which.text }} {{ 'n' | memory_get }} >> seen
  in: { type: http_input, endpoint: /hook }
  hook:
    type: command
    depends_on: in
    exec: while [ -e hold ]; do sleep 0.1; done; echo {{ outputs.in.word }} >> seen
  later:
    type: command
    on: [schedule]
    exec: while [ -e hold ]; do sleep 0.1; done; echo {{ inputs.who }} >> seen
  issue: { type: command, on: [issue_opened], exec: 'echo {{ event.issue.title }} >> seen' }
