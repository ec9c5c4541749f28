/** The Docker sandbox: one container for each command, from an image, a Dockerfile or a Compose service. */
import { randomUUID } from 'node:crypto';
import type { Resources } from '../../lib/util/resources.js';
import type { Env } from '../../lib/util/values.js';
import {
  engineError,
  LAUNCHER,
  launchInSandbox,
  runEngine,
  type EngineCall,
  type Mount,
  type Sandbox,
  type SandboxAccess,
} from './sandbox.js';

export type ImageSource =
  | { kind: 'image'; name: string }
  | { kind: 'build'; dockerfile: string; context: string }
  | { kind: 'compose'; file: string; service: string };

interface DockerOptions {
  source: ImageSource;
  limits?: { memory?: string; cpu?: number };
  /** The environment of the `docker` client, which tells it where the daemon and the registry logins are. */
  env: Env;
  signal: AbortSignal;
  resources: Resources;
}

/** Builds the `docker` arguments that run the launcher in a container of this name. */
type RunArguments = (name: string, access: SandboxAccess) => string[];

const SETUP_TIMEOUT_MS = 1_800_000;
const REMOVE_TIMEOUT_MS = 60_000;

const dockerCall = (env: Env, args: string[]): EngineCall => ({
  program: 'docker',
  args,
  env,
  remedy: 'Install Docker, or choose another `engine`.',
});

/** Gets the image ready, so that pulling or building it does not count towards a command's timeout. */
export async function openDocker(options: DockerOptions): Promise<Sandbox> {
  const { source, env } = options;
  const runArguments =
    source.kind === 'compose'
      ? await prepareComposeService(source, options)
      : imageRunArguments(await prepareImage(source, options), options);
  return async (command) => {
    const name = `visor-${randomUUID()}`;
    const result = await launchInSandbox(dockerCall(env, runArguments(name, command)), command);
    // A container outlives the client that started it.
    if (result.stopped || command.attach)
      await runEngine(dockerCall(env, ['rm', '--force', name]), { timeoutMs: REMOVE_TIMEOUT_MS });
    return result;
  };
}

async function runSetupCommand(
  { env, signal }: DockerOptions,
  args: string[],
  stdin?: string,
): Promise<string> {
  const result = await runEngine(dockerCall(env, args), { stdin, signal, timeoutMs: SETUP_TIMEOUT_MS });
  if (result.stopped) throw new Error(`docker ${args[0]} did not finish.`);
  if (result.exitCode !== 0) throw engineError('docker', result);
  return result.stdout.toString().trim();
}

async function prepareImage(
  source: Exclude<ImageSource, { kind: 'compose' }>,
  options: DockerOptions,
): Promise<string> {
  if (source.kind === 'build')
    return runSetupCommand(options, ['build', '--quiet', '--file', '-', source.context], source.dockerfile);
  await runSetupCommand(options, ['image', 'inspect', '--', source.name]).catch(() =>
    runSetupCommand(options, ['pull', '--quiet', '--', source.name]),
  );
  return source.name;
}

function volumeArguments({ host, inside, readOnly }: Mount): string[] {
  if (`${host}${inside}`.includes(':')) throw new Error(`Docker cannot mount a path with a colon: ${host}`);
  return ['--volume', `${host}:${inside}:${readOnly ? 'ro' : 'rw'}`];
}

const hostUser = (): string[] =>
  process.getuid ? ['--user', `${process.getuid()}:${process.getgid?.()}`] : [];

const imageRunArguments =
  (image: string, { limits = {} }: DockerOptions): RunArguments =>
  (name, { mounts, network, limits: strict }) => [
    ...['run', '--rm', '--interactive', '--init', '--name', name, '--security-opt', 'no-new-privileges'],
    ...(network ? [] : ['--network', 'none']),
    // Threads count as processes here. The user is the host's, so that Visor can remove what the command writes.
    ...(strict ? ['--pids-limit', String(strict.processes * 8), '--cap-drop', 'ALL', ...hostUser()] : []),
    ...(limits.memory ? ['--memory', limits.memory] : []),
    ...(limits.cpu ? ['--cpus', String(limits.cpu)] : []),
    ...mounts.flatMap(volumeArguments),
    ...['--entrypoint', 'sh', '--', image, '-c', LAUNCHER],
  ];

async function prepareComposeService(
  { file, service }: Extract<ImageSource, { kind: 'compose' }>,
  options: DockerOptions,
): Promise<RunArguments> {
  const compose = ['compose', '--file', file, '--project-name', `visor-${randomUUID()}`];
  const run = [...compose, 'run', '--rm', '-T', '--entrypoint', 'sh'];
  options.resources.onClose(() =>
    runEngine(
      dockerCall(options.env, [...compose, 'down', '--volumes', '--remove-orphans', '--rmi', 'local']),
      {
        timeoutMs: REMOVE_TIMEOUT_MS,
      },
    ),
  );
  // An empty run builds the service and starts the services that it depends on.
  await runSetupCommand(options, [...run, service, '-c', ':']);
  return (name, { mounts }) => [
    ...run,
    '--name',
    name,
    ...mounts.flatMap(volumeArguments),
    service,
    '-c',
    LAUNCHER,
  ];
}
