/** The entry point of a sandbox thread. It is bundled separately, as dist/sandbox-worker.js. */
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { startInterpreter } from './interpreter.js';
import type { ScriptTask, WorkerMessage } from './protocol.js';

if (!parentPort) throw new Error('This file runs only as a worker thread.');
const port = parentPort;

/** Counts the messages that the main thread has posted. */
const messageCount: Int32Array = workerData;

/** Posts a message and sleeps until the next one arrives, without returning to the event loop. */
function exchange<Reply>(message: WorkerMessage): Reply {
  port.postMessage(message);
  return receive();
}

function receive<Message>(): Message {
  for (;;) {
    const count = Atomics.load(messageCount, 0);
    const received = receiveMessageOnPort(port);
    if (received) return received.message;
    Atomics.wait(messageCount, 0, count);
  }
}

const interpreter = await startInterpreter(
  (json): string => task.responses.get(json) ?? exchange({ kind: 'request', json }),
);
let task: ScriptTask = exchange<ScriptTask>({ kind: 'ready' });
for (;;) {
  const finished = interpreter.run(task);
  port.postMessage({ kind: 'finished', ...finished } satisfies WorkerMessage);
  interpreter.reset();
  task = receive<ScriptTask>();
}
