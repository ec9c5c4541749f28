import { randomUUID } from 'node:crypto';
import type { Resources } from '../../lib/util/resources.js';
import type { Env } from '../../lib/util/values.js';
import { failureOf, launch, LAUNCHER, runEngine, type Engine } from './launcher.js';
import type { Confinement, Mount, Sandbox } from './sandbox.js';

export type ImageSource =
  | { kind: 'image'; name: string }
  | { kind: 'build'; dockerfile: string; context: string }
  | { kind: 'compose'; file: string; service: string };

export interface DockerOptions {
  source: ImageSource;
  limits?: { memory?: string; cpu?: number };
  /** For the client, which finds its engine and its registry logins through it. */
  env: Env;
  signal: AbortSignal;
  resources: Resources;
}

/** The client's arguments that run the launcher in a container of this name. */
type Starter = (name: string, confinement: Confinement) => string[];

const PREPARE_TIMEOUT_MS = 1_800_000;
const REMOVE_TIMEOUT_MS = 60_000;

const client = (env: Env, args: string[]): Engine => ({
  program: 'docker',
  args,
  env,
  remedy: 'Install Docker, or choose another `engine`.',
});

/** Gets the image ready, so that pulling or building it is not charged to a command's timeout. */
export async function openDocker(options: DockerOptions): Promise<Sandbox> {
  const { source, env } = options;
  const start =
    source.kind === 'compose'
      ? await composeStarter(source, options)
      : imageStarter(await imageOf(source, options), options);
  return async (command) => {
    const name = `visor-${randomUUID()}`;
    const result = await launch(client(env, start(name, command)), command);
    // A container outlives the client that started it.
    if (result.stopped || command.attach)
      await runEngine(client(env, ['rm', '--force', name]), { timeoutMs: REMOVE_TIMEOUT_MS });
    return result;
  };
}

async function prepare({ env, signal }: DockerOptions, args: string[], stdin?: string): Promise<string> {
  const result = await runEngine(client(env, args), { stdin, signal, timeoutMs: PREPARE_TIMEOUT_MS });
  if (result.stopped) throw new Error(`docker ${args[0]} did not finish.`);
  if (result.exitCode !== 0) throw failureOf('docker', result);
  return result.stdout.toString().trim();
}

async function imageOf(
  source: Exclude<ImageSource, { kind: 'compose' }>,
  options: DockerOptions,
): Promise<string> {
  if (source.kind === 'build')
    return prepare(options, ['build', '--quiet', '--file', '-', source.context], source.dockerfile);
  await prepare(options, ['image', 'inspect', '--', source.name]).catch(() =>
    prepare(options, ['pull', '--quiet', '--', source.name]),
  );
  return source.name;
}

function volume({ host, inside, readOnly }: Mount): string[] {
  if (`${host}${inside}`.includes(':')) throw new Error(`Docker cannot mount a path with a colon: ${host}`);
  return ['--volume', `${host}:${inside}:${readOnly ? 'ro' : 'rw'}`];
}

const imageStarter =
  (image: string, { limits = {} }: DockerOptions): Starter =>
  (name, { mounts, network }) => [
    ...['run', '--rm', '--interactive', '--init', '--name', name, '--security-opt', 'no-new-privileges'],
    ...(network ? [] : ['--network', 'none']),
    ...(limits.memory ? ['--memory', limits.memory] : []),
    ...(limits.cpu ? ['--cpus', String(limits.cpu)] : []),
    ...mounts.flatMap(volume),
    ...['--entrypoint', 'sh', '--', image, '-c', LAUNCHER],
  ];

async function composeStarter(
  { file, service }: Extract<ImageSource, { kind: 'compose' }>,
  options: DockerOptions,
): Promise<Starter> {
  const compose = ['compose', '--file', file, '--project-name', `visor-${randomUUID()}`];
  const run = [...compose, 'run', '--rm', '-T', '--entrypoint', 'sh'];
  options.resources.onClose(() =>
    runEngine(client(options.env, [...compose, 'down', '--volumes', '--remove-orphans', '--rmi', 'local']), {
      timeoutMs: REMOVE_TIMEOUT_MS,
    }),
  );
  // An empty run builds the service and starts those that it depends on.
  await prepare(options, [...run, service, '-c', ':']);
  return (name, { mounts }) => [...run, '--name', name, ...mounts.flatMap(volume), service, '-c', LAUNCHER];
}
