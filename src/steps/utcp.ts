import * as k from '../config/keys.js';
import { transformKeys } from '../config/tool-keys.js';

export const keys = k.shape(
  {
    manual: k.either(k.text(), k.dictionary(), 'The manual: a URL, a JSON file or a call template.'),
    method: k.liquid('The tool to call.'),
    methodArgs: k.dictionary('Its arguments. Strings are Liquid.'),
    argsTransform: k.liquid('Instead, a template that gives the arguments as JSON.'),
    variables: k.mapOf(k.text(), "Values for the manual's variables."),
    plugins: k.listOf(k.text(), 'The protocols that the manual may use.'),
    timeout: k.duration('s', 'How long the call may take.', { default: 60, 'x-guess-unit': true }),
    ...transformKeys,
  },
  { description: 'Calls a tool of a UTCP manual.' },
);
