import type { Address, Chat, ChatHost } from '../chat.js';
import { refusalCode, waitingOutLimits, type SlackApi } from './api.js';

/** A run that is started over finds the reactions of its first try. */
const ALREADY_SO = ['already_reacted', 'no_reaction'];

export function reactor(api: SlackApi, host: ChatHost): Chat['react'] {
  async function change(
    action: 'add' | 'remove',
    { channel, message }: Address,
    emoji: string,
  ): Promise<void> {
    const name = emoji.replace(/^:|:$/g, '');
    if (!message || !name) return;
    try {
      await waitingOutLimits(10, () => api.web.reactions[action]({ channel, timestamp: message, name }));
    } catch (error) {
      if (!ALREADY_SO.includes(refusalCode(error) ?? ''))
        host.log.warn(`Could not ${action} the reaction :${name}: in Slack: ${api.explain(error)}.`);
    }
  }

  return async (address, state) => {
    const { enabled = true, ack = 'eyes', done = 'thumbsup' } = host.settings().slack?.reactions ?? {};
    if (!enabled) return;
    await change(state === 'started' ? 'add' : 'remove', address, ack);
    if (state === 'done') await change('add', address, done);
  };
}
