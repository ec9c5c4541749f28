/** Hands messages to the host, those of one thread in order, and acknowledges what is safe with it. */
import type { ChatHost } from '../chat.js';
import type { SlackApi } from './api.js';
import { memberLookup } from './guests.js';
import type { BotIdentity } from './identity.js';
import { incomingOf, threadIdOf, type Incoming } from './message.js';
import { requestsFor } from './requests.js';

export interface Envelope {
  body?: { event?: unknown };
  ack(): Promise<void>;
}

export interface Inbox {
  /** Never rejects. */
  receive(envelope: Envelope): Promise<void>;
  /** Finishes the messages that it has begun on. Slack sends the others again. */
  close(): Promise<void>;
}

export function openInbox(api: SlackApi, bot: BotIdentity, host: ChatHost): Inbox {
  const isMember = memberLookup(api, bot, host.log);
  const lastByThread = new Map<string, Promise<void>>();
  let isClosed = false;

  async function deliver(envelope: Envelope, incoming?: Incoming): Promise<void> {
    if (isClosed) return;
    try {
      const requests = incoming ? await requestsFor(incoming, bot, host, isMember) : [];
      for (const request of requests) await host.accept(request);
      await envelope.ack();
    } catch (error) {
      host.log.warn(`Left a message for Slack to send again: ${api.explain(error)}.`);
    }
  }

  return {
    async receive(envelope) {
      const incoming = incomingOf(envelope.body?.event, bot);
      if (!incoming) return deliver(envelope);
      const thread = threadIdOf(incoming);
      const turn = Promise.resolve(lastByThread.get(thread)).then(() => deliver(envelope, incoming));
      lastByThread.set(thread, turn);
      await turn;
      if (lastByThread.get(thread) === turn) lastByThread.delete(thread);
    },
    async close() {
      isClosed = true;
      await Promise.all(lastByThread.values());
    },
  };
}
