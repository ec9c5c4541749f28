import type { Env } from '../../lib/util/values.js';
import { BARE_SHELL, launch } from './launcher.js';
import type { Confinement, Sandbox } from './sandbox.js';

const PROGRAMS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/opt', '/nix/store'];
/** The rest of /etc can hold credentials. */
const SETTINGS = [
  ...['alternatives', 'ld.so.cache', 'ld.so.conf', 'ld.so.conf.d', 'localtime', 'os-release'],
  ...['passwd', 'group', 'hosts', 'nsswitch.conf', 'resolv.conf'],
  ...['ssl/certs', 'ssl/cert.pem', 'ssl/openssl.cnf', 'ca-certificates', 'pki/ca-trust', 'pki/tls/certs'],
].map((name) => `/etc/${name}`);

const argumentsFor = ({ mounts, network }: Confinement): string[] => [
  '--unshare-all',
  ...(network ? ['--share-net'] : []),
  '--die-with-parent',
  '--new-session',
  // Root would keep the right to mount a read-only folder anew.
  ...(process.getuid?.() === 0 ? ['--cap-drop', 'ALL'] : []),
  ...[...PROGRAMS, ...SETTINGS].flatMap((path) => ['--ro-bind-try', path, path]),
  ...['--proc', '/proc', '--dev', '/dev', '--tmpfs', '/tmp'],
  ...mounts.flatMap(({ host, inside, readOnly }) => [readOnly ? '--ro-bind' : '--bind', host, inside]),
  '--',
  ...BARE_SHELL,
];

export const bubblewrap =
  ({ PATH }: Env): Sandbox =>
  (command) =>
    launch(
      {
        program: 'bwrap',
        args: argumentsFor(command),
        env: { PATH },
        setup: ['/bin/mkdir -p "${HOME:-/tmp}" 2>/dev/null'],
        remedy: 'It needs Linux and the package `bubblewrap`.',
      },
      command,
    );
