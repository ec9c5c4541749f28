import * as k from '../config/keys.js';
import { headers, transformKeys } from '../config/tool-keys.js';

export const keys = k.shape(
  {
    transport: k.choice(['stdio', 'sse', 'http', 'custom'], '`custom` calls an entry of `tools`.', {
      default: 'stdio',
    }),
    command: k.text('stdio: the server to start.'),
    command_args: k.listOf(k.text(), 'stdio: its arguments.'),
    args: k.listOf(k.text(), 'Another name for `command_args`.'),
    workingDirectory: k.text('stdio: where it runs.'),
    url: k.liquid("sse, http: the server's address."),
    headers,
    sessionId: k.text('http: a session to continue.'),
    method: k.liquid('The tool to call.'),
    methodArgs: k.dictionary('Its arguments. Strings are Liquid.'),
    argsTransform: k.liquid('Instead, a template that gives the arguments as JSON.'),
    timeout: k.duration('s', 'How long the call may take.', { default: 60, 'x-guess-unit': true }),
    ...transformKeys,
  },
  { description: 'Calls a tool of an MCP server.' },
);
