/** The Linux sandbox: `bwrap`, with the machine's programs mounted read-only. */
import type { Env } from '../../lib/util/values.js';
import { CLEAN_ENV_LAUNCHER, launchInSandbox, type Sandbox, type SandboxAccess } from './sandbox.js';

const PROGRAM_PATHS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/opt', '/nix/store'];
/** The rest of /etc can hold credentials. */
const ETC_PATHS = [
  ...['alternatives', 'ld.so.cache', 'ld.so.conf', 'ld.so.conf.d', 'localtime', 'os-release'],
  ...['passwd', 'group', 'hosts', 'nsswitch.conf', 'resolv.conf'],
  ...['ssl/certs', 'ssl/cert.pem', 'ssl/openssl.cnf', 'ca-certificates', 'pki/ca-trust', 'pki/tls/certs'],
].map((name) => `/etc/${name}`);

const bwrapArguments = ({ mounts, network }: SandboxAccess): string[] => [
  '--unshare-all',
  ...(network ? ['--share-net'] : []),
  '--die-with-parent',
  '--new-session',
  // Otherwise root could remount a read-only folder as writable.
  ...(process.getuid?.() === 0 ? ['--cap-drop', 'ALL'] : []),
  ...[...PROGRAM_PATHS, ...ETC_PATHS].flatMap((path) => ['--ro-bind-try', path, path]),
  ...['--proc', '/proc', '--dev', '/dev', '--tmpfs', '/tmp'],
  ...mounts.flatMap(({ host, inside, readOnly }) => [readOnly ? '--ro-bind' : '--bind', host, inside]),
  '--',
  ...CLEAN_ENV_LAUNCHER,
];

export const openBubblewrap =
  ({ PATH }: Env): Sandbox =>
  (command) =>
    launchInSandbox(
      {
        program: 'bwrap',
        args: bwrapArguments(command),
        env: { PATH },
        setup: ['/bin/mkdir -p "${HOME:-/tmp}" 2>/dev/null'],
        remedy: 'It needs Linux and the package `bubblewrap`.',
      },
      command,
    );
