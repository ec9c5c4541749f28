import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { startMachine } from './machine.js';
import type { Task, WorkerMessage } from './protocol.js';

if (!parentPort) throw new Error('This file runs only as a worker thread.');
const port = parentPort;

/** Counts the messages that the main thread has posted. */
const doorbell: Int32Array = workerData;

/** Posts a message and sleeps until the next one arrives, without returning to the event loop. */
function exchange<Reply>(message: WorkerMessage): Reply {
  port.postMessage(message);
  return receive();
}

function receive<Message>(): Message {
  for (;;) {
    const rings = Atomics.load(doorbell, 0);
    const received = receiveMessageOnPort(port);
    if (received) return received.message;
    Atomics.wait(doorbell, 0, rings);
  }
}

const machine = await startMachine(
  (json): string => task.answers.get(json) ?? exchange({ kind: 'question', json }),
);
let task: Task = exchange<Task>({ kind: 'ready' });
for (;;) {
  const finished = machine.run(task);
  port.postMessage({ kind: 'finished', ...finished } satisfies WorkerMessage);
  machine.reset();
  task = receive<Task>();
}
