/** The macOS sandbox: `sandbox-exec`, with a profile that denies whatever it does not list. */
import { realpath } from 'node:fs/promises';
import { withTemporaryFolder } from '../../lib/os/files.js';
import type { Env } from '../../lib/util/values.js';
import { CLEAN_ENV_LAUNCHER, launchInSandbox, type Sandbox, type SandboxAccess } from './sandbox.js';

const SYSTEM_PATHS = [
  ...['/usr', '/bin', '/sbin', '/opt', '/nix/store', '/dev', '/Applications', '/Library/Developer'],
  ...['/Library/Apple', '/Library/Frameworks', '/Library/Java', '/System/Library', '/System/Cryptexes'],
  ...['/System/Volumes/Preboot', '/private/etc', '/private/var/select', '/private/var/db/timezone'],
];

const allowServices = (...names: string[]): string =>
  `(allow mach-lookup ${names.map((name) => `(global-name "com.apple.${name}")`).join(' ')})`;

const BASE_RULES = [
  '(version 1)',
  '(deny default)',
  '(allow process-exec process-fork sysctl-read file-read-metadata)',
  '(allow signal (target same-sandbox))',
  '(allow process-info* (target same-sandbox))',
  `(allow file-read* (literal "/") ${SYSTEM_PATHS.map((path) => `(subpath "${path}")`).join(' ')})`,
  '(allow file-write-data (literal "/dev/null") (subpath "/dev/fd"))',
  allowServices('system.opendirectoryd.libinfo'),
];

const NETWORK_RULES = [
  '(allow system-socket)',
  '(allow network-outbound (remote ip) (literal "/private/var/run/mDNSResponder"))',
  '(allow network-inbound network-bind (local ip))',
  allowServices('SystemConfiguration.DNSConfiguration', 'SystemConfiguration.configd', 'trustd.agent'),
];

/** Paths go in as parameters, so that none can be read as part of the profile. */
function seatbeltArguments({ mounts, network }: SandboxAccess): string[] {
  const profile = [
    ...BASE_RULES,
    ...(network ? NETWORK_RULES : []),
    ...mounts.flatMap(({ readOnly }, index) => [
      `(allow file-read* (subpath (param "PATH_${index}")))`,
      `(${readOnly ? 'deny' : 'allow'} file-write* (subpath (param "PATH_${index}")))`,
    ]),
  ];
  const parameters = mounts.flatMap(({ host }, index) => ['-D', `PATH_${index}=${host}`]);
  return [...parameters, '-p', profile.join('\n'), ...CLEAN_ENV_LAUNCHER];
}

export const openSeatbelt =
  ({ PATH }: Env): Sandbox =>
  (command) =>
    withTemporaryFolder(async (folder) => {
      const scratch = await realpath(folder);
      const mounts = [...command.mounts, { host: scratch, inside: scratch, readOnly: false }];
      return launchInSandbox(
        {
          program: 'sandbox-exec',
          args: seatbeltArguments({ mounts, network: command.network }),
          env: { PATH },
          remedy: 'Seatbelt needs macOS.',
        },
        { ...command, env: { ...command.env, TMPDIR: scratch } },
      );
    });
