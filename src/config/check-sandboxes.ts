/** Which keys of a sandbox go together depends on its engine, which a schema cannot state. */
import type { Problem } from '../lib/domain/problem.js';
import { isDictionary, toList } from '../lib/util/values.js';
import { keyPosition } from './positions.js';
import type { SandboxSettings } from './sandbox-keys.js';
import type { Settings } from './settings-keys.js';

const IMAGE_SOURCES = ['image', 'dockerfile', 'dockerfile_inline', 'compose'] as const;
const DOCKER_KEYS = [...IMAGE_SOURCES, 'service', 'resources'] as const;

export function checkSandboxes({ sandboxes = {} }: Settings): Problem[] {
  return Object.entries(sandboxes)
    .filter(([, sandbox]) => isDictionary(sandbox))
    .flatMap(([name, sandbox]): Problem[] => [
      ...mistakesIn(sandbox).map((mistake): Problem => ({
        severity: 'error',
        at: keyPosition(sandboxes, name),
        message: `The sandbox "${name}" ${mistake}.`,
      })),
      ...unusedKeys(sandbox).map((key): Problem => ({
        severity: 'warning',
        at: keyPosition(sandbox, key),
        message: `\`${key}\` has no effect in the sandbox "${name}", given its other keys.`,
      })),
    ]);
}

function mistakesIn(sandbox: SandboxSettings): string[] {
  const { engine = 'docker', compose, service, network, resources } = sandbox;
  const isDocker = engine === 'docker';
  const movesPath = toList(sandbox.bind_paths).some(
    (bind) => bind?.container && bind.container !== bind.host,
  );
  const rules: [applies: unknown, mistake: string][] = [
    [
      isDocker && IMAGE_SOURCES.filter((key) => sandbox[key]).length !== 1,
      'needs exactly one of `image`, `dockerfile`, `dockerfile_inline` and `compose`',
    ],
    [isDocker && compose && !service, 'needs `service` beside `compose`'],
    [
      isDocker && compose && (network === false || resources),
      'must set its network and resources in the Compose file',
    ],
    [
      engine === 'seatbelt' && movesPath,
      'cannot show a path elsewhere with seatbelt, so leave out `container`',
    ],
  ];
  return rules.filter(([applies]) => applies).map(([, mistake]) => mistake);
}

function unusedKeys(sandbox: SandboxSettings): string[] {
  const unused = {
    docker: sandbox.compose ? [] : ['service'],
    bubblewrap: DOCKER_KEYS,
    seatbelt: [...DOCKER_KEYS, 'workdir'],
  };
  return toList<string>(unused[sandbox.engine ?? 'docker']).filter((key) => key in sandbox);
}
