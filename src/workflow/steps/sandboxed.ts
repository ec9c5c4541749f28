/** Runs a step's commands and servers in the sandbox that the config names. */
import { resolve } from 'node:path';
import type { SandboxSettings } from '../../config/sandbox-keys.js';
import { mapStrings, messageOf, type Env } from '../../lib/util/values.js';
import type { PipedProcess, ProcessResult } from '../../lib/os/process.js';
import { realPathOf } from '../../lib/os/real-path.js';
import { bubblewrap } from '../sandboxes/bubblewrap.js';
import { openDocker, type ImageSource } from '../sandboxes/docker.js';
import { quoted } from '../sandboxes/launcher.js';
import type { ConfinedCommand, Sandbox } from '../sandboxes/sandbox.js';
import { seatbelt } from '../sandboxes/seatbelt.js';
import { isListed } from '../../lib/os/secrets.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import type { StepCall } from './call.js';
import { mountsFor, pathInside } from './sandbox-mounts.js';

const USUAL_VARIABLES = ['CI', 'NODE_ENV', 'LANG'];
/** An image has its own, and this machine's would hide the image's programs. */
const MACHINE_VARIABLES = ['PATH', 'HOME', 'USER'];

interface Request extends Omit<ConfinedCommand, 'mounts' | 'network'> {
  /** The variables that the config gives this very command. They get in without being passed through. */
  ownNames: string[];
}

type Run = (request: Request) => Promise<ProcessResult>;

export async function runSandboxed(call: StepCall, name: string, request: Request): Promise<ProcessResult> {
  const running = (await readySandbox(call, name, request.signal))(request);
  // A model that runs out of time does not wait for its tools, and their containers must still be removed.
  const ended = Promise.allSettled([running]).then(() => undefined);
  call.shared.resources.onClose(() => ended);
  return running;
}

/** Gives the function that starts a server in the sandbox. The caller ends it, and the run waits for that. */
export async function serverStarter(
  call: StepCall,
  name: string,
  { command, args, cwd, ownNames }: { command: string; args: string[]; cwd: string; ownNames: string[] },
): Promise<(env: Env) => Promise<PipedProcess>> {
  const { signal } = call.services;
  // An image is pulled now, and not within a call's timeout.
  await readySandbox(call, name, signal);
  const script = `exec ${[command, ...args].map(quoted).join(' ')}`;
  const endings: Promise<unknown>[] = [];
  call.shared.resources.onClose(() => Promise.all(endings));
  // The server outlives the step that started it, and so must not end with that step's signal.
  const lasting = new AbortController().signal;
  return (env) =>
    new Promise((attach, reject) => {
      const request = { script, cwd, env, ownNames, signal: lasting, attach };
      endings.push(
        readySandbox(call, name, lasting)
          .then((run) => run(request))
          .catch(reject),
      );
    });
}

async function readySandbox(call: StepCall, name: string, signal: AbortSignal): Promise<Run> {
  const refuse = (error: unknown): never => {
    signal.throwIfAborted();
    throw new Error(`The sandbox "${name}" did not start, so the command has not run: ${messageOf(error)}`, {
      cause: error,
    });
  };
  const written =
    call.config.settings.sandboxes?.[name] ?? refuse(new Error('It is not defined under `sandboxes`.'));
  const settings = mapStrings(written, (text) => expandActionsStyle(text, call.env));
  const mounts = await mountsFor(call, settings).catch(refuse);
  const sandbox = await call.shared.resources
    .get(`sandbox ${JSON.stringify(settings)}`, () => open(call, settings))
    .catch(refuse);
  const run: Run = async (request) =>
    sandbox({
      ...request,
      mounts,
      network: settings.network ?? true,
      cwd: pathInside(mounts, await realPathOf(request.cwd)),
      env: admitted(call, settings, request),
    });
  return (request) => run(request).catch(refuse);
}

function admitted(call: StepCall, settings: SandboxSettings, { env, ownNames }: Request): Env {
  const { engine = 'docker', env_passthrough: passed = [] } = settings;
  const usual = engine === 'docker' ? USUAL_VARIABLES : [...USUAL_VARIABLES, ...MACHINE_VARIABLES];
  const names = [
    ...(call.config.settings.sandbox_defaults?.env_passthrough ?? usual),
    ...passed,
    ...ownNames,
  ];
  return Object.fromEntries(Object.entries(env).filter(([name]) => isListed(name, names)));
}

async function open(call: StepCall, settings: SandboxSettings): Promise<Sandbox> {
  const { env, signal } = call.services;
  if (settings.engine === 'bubblewrap') return bubblewrap(env);
  if (settings.engine === 'seatbelt') return seatbelt(env);
  const source = await imageSource(call, settings);
  return openDocker({ source, limits: settings.resources, env, signal, resources: call.shared.resources });
}

async function imageSource({ services, shared }: StepCall, settings: SandboxSettings): Promise<ImageSource> {
  const { image, compose, service = '', dockerfile = '', dockerfile_inline: inline } = settings;
  const { project } = services;
  if (image) return { kind: 'image', name: image };
  if (compose) return { kind: 'compose', file: resolve(project.cwd, compose), service };
  const text = inline ?? (await project.read(resolve(project.cwd, dockerfile)));
  if (text === undefined) throw new Error(`There is no file ${dockerfile}.`);
  return { kind: 'build', dockerfile: text, context: shared.workspace.project };
}
