import { estimateTokens } from '../../lib/util/text.js';
import { mapStrings, sum } from '../../lib/util/values.js';
import type { Turn } from './adapter.js';
import type { Message } from './types.js';

/** Providers reject a message without content. */
const NOTHING = '(empty)';
const TOKENS_PER_MESSAGE = 8;

/** `turn` as it may leave the process: no secrets, no empty messages, and no halves of surrogate pairs. */
export function cleanTurn(turn: Turn, mask: (text: string) => string): Turn {
  const clean = (text: string): string => mask(text).replace(/\p{Surrogate}/gu, '\ufffd');
  return {
    ...turn,
    ...mapStrings(
      { system: turn.system?.trim() && turn.system, tools: turn.tools, schema: turn.schema },
      clean,
    ),
    messages: turn.messages.map((message) => cleanMessage(message, clean)),
  };
}

function cleanMessage(message: Message, clean: (text: string) => string): Message {
  const filled = (text: string): string => (text.trim() ? clean(text) : NOTHING);
  switch (message.role) {
    case 'user':
      if (!message.prefix?.trim()) return { role: 'user', text: filled(message.text) };
      return { role: 'user', prefix: clean(message.prefix), text: clean(message.text) };
    case 'assistant':
      if (message.toolCalls.length === 0 && !message.text.trim()) {
        return { role: 'assistant', text: NOTHING, toolCalls: [] };
      }
      return {
        ...message,
        text: clean(message.text),
        toolCalls: message.toolCalls.map((call) => ({ ...call, args: mapStrings(call.args, clean) })),
      };
    case 'tool':
      return {
        ...message,
        results: message.results.map((result) => ({ ...result, text: filled(result.text) })),
      };
  }
}

/** A request that declares no tools may not mention any, so earlier calls and results become plain text. */
export function withoutToolTraffic(messages: Message[]): Message[] {
  const plain: Message[] = [];
  for (const message of messages) {
    const previous = plain.at(-1);
    if (message.role === 'assistant') {
      plain.push(
        message.toolCalls.length
          ? { role: 'assistant', text: flattenMessage(message), toolCalls: [] }
          : message,
      );
    } else if (previous?.role === 'user') {
      plain[plain.length - 1] = { ...previous, text: `${previous.text}\n\n${flattenMessage(message)}` };
    } else {
      plain.push(message.role === 'user' ? message : { role: 'user', text: flattenMessage(message) });
    }
  }
  return plain;
}

export const withoutReasoning = (messages: Message[]): Message[] =>
  messages.map((message) => (message.role === 'assistant' ? { ...message, native: undefined } : message));

export function flattenMessage(message: Message): string {
  switch (message.role) {
    case 'user':
      return [message.prefix, message.text].filter(Boolean).join('\n\n');
    case 'assistant': {
      const calls = message.toolCalls.map(
        ({ name, args }) => `(I called ${name} with ${JSON.stringify(args)}.)`,
      );
      return [message.text, ...calls].filter(Boolean).join('\n');
    }
    case 'tool':
      return message.results.map(({ name, text }) => `What the tool ${name} returned:\n${text}`).join('\n\n');
  }
}

export const estimateInput = ({ system = '', tools, schema, messages }: Turn): number =>
  estimateTokens(system + JSON.stringify([tools, schema])) +
  sum(messages.map((message) => estimateTokens(flattenMessage(message)) + TOKENS_PER_MESSAGE));
