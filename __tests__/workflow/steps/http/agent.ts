import { AgentCard, Message, Task, TaskArtifactUpdateEvent, TaskStatusUpdateEvent } from '@a2a-js/sdk';
import { AgentEvent, DefaultRequestHandler, InMemoryTaskStore } from '@a2a-js/sdk/server';
import { agentCardHandler, jsonRpcHandler, restHandler, UserBuilder } from '@a2a-js/sdk/server/express';
import express from 'express';
import { randomUUID } from 'node:crypto';
import { listen } from './rig.js';

/** What an agent can do in one turn. */
function turnOf({ taskId, contextId, task }, bus) {
  const ids = { taskId, contextId };
  const message = (text) => ({ ...ids, messageId: randomUUID(), role: 'ROLE_AGENT', parts: [{ text }] });
  const statusOf = (state, text) => ({ state: `TASK_STATE_${state}`, message: text && message(text) });
  return {
    say: (text) => bus.publish(AgentEvent.message(Message.fromJSON(message(text)))),
    start: () =>
      bus.publish(
        AgentEvent.task(task ?? Task.fromJSON({ id: taskId, contextId, status: statusOf('WORKING') })),
      ),
    status: (state, text) =>
      bus.publish(
        AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON({ ...ids, status: statusOf(state, text) })),
      ),
    artifact(...parts) {
      const artifact = { artifactId: randomUUID(), parts };
      bus.publish(AgentEvent.artifactUpdate(TaskArtifactUpdateEvent.fromJSON({ ...ids, artifact })));
    },
  };
}

/** An agent built with the SDK, at `${url}/agent`. `act` gets its means, and the number of the turn. */
export async function startAgent(act, { binding = 'JSONRPC', version = '1.0', hasCard = true } = {}) {
  const app = express();
  const url = await listen(app);
  const seen = { requests: [], turns: [], cancelled: [] };
  const card = AgentCard.fromJSON({
    name: 'Test agent',
    version: '1',
    capabilities: {},
    supportedInterfaces: [{ url: `${url}/agent`, protocolBinding: binding, protocolVersion: version }],
  });
  let noticePoll;
  const polled = new Promise((resolve) => (noticePoll = resolve));
  const requestHandler = new DefaultRequestHandler(card, new InMemoryTaskStore(), {
    async execute(context, bus) {
      await act({ ...turnOf(context, bus), polled }, seen.turns.push(context));
      bus.finished();
    },
    async cancelTask(taskId, bus) {
      seen.cancelled.push(taskId);
      turnOf(seen.turns.at(-1), bus).status('CANCELED');
    },
  });
  const options = {
    requestHandler,
    userBuilder: UserBuilder.noAuthentication,
    legacyCompat: { enabled: version === '0.3' },
  };
  app.use((request, response, next) => {
    seen.requests.push(request);
    response.on('finish', () => /GetTask|tasks\//.test(request.body?.method ?? request.url) && noticePoll());
    next();
  });
  const { legacyCompat } = options;
  if (hasCard)
    app.use(
      '/.well-known/agent-card.json',
      agentCardHandler({ agentCardProvider: requestHandler, legacyCompat }),
    );
  app.use('/agent', binding === 'JSONRPC' ? jsonRpcHandler(options) : restHandler(options));
  return { url, ...seen };
}
