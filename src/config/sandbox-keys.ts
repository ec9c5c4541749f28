import * as k from './keys.js';

const names = (description: string): k.Key<string[]> => k.listOf(k.text(), description);

export const sandboxKeys = k.shape({
  engine: k.choice(['docker', 'bubblewrap', 'seatbelt'], 'What confines the command.', { default: 'docker' }),
  network: k.flag('Lets the command use the network.', { default: true }),
  read_only: k.flag('Keeps it from changing the project and the checkouts.', { default: false }),
  env_passthrough: names('More variables to let in: names, or `PREFIX*`.'),
  bind_paths: k.listOf(
    k.shape({ host: k.text(), container: k.text(), read_only: k.flag() }, { required: ['host'] }),
    'More paths to let in, each with `host`, and optional `container` and `read_only` (true).',
  ),
  workdir: k.text('Where the project appears; `host` keeps its real path. Not for seatbelt.', {
    default: '/workspace',
    pattern: '^(host$|/.)',
    'x-expected': 'an absolute path or `host`',
  }),
  image: k.text('Docker: the image to run.'),
  dockerfile: k.text('Docker: a file to build the image from.'),
  dockerfile_inline: k.text('Docker: the text of such a file.'),
  compose: k.text('Docker: a Compose file.'),
  service: k.text('The service of `compose` that runs the command.'),
  resources: k.shape({
    memory: k.text('Docker: the most memory, such as `512m`.'),
    cpu: k.number('Docker: how many processors.'),
  }),
  ...k.inertKeys('cache', 'visor_path'),
});

export const sandboxDefaultsKeys = k.shape({
  env_passthrough: names('Variables for every sandbox, in place of PATH, HOME, USER, CI, NODE_ENV and LANG.'),
});

export const workspaceKeys = k.shape({
  enabled: k.flag('Runs the steps in a copy of `HEAD`. Defaults to `VISOR_WORKSPACE_ENABLED`.'),
  base_path: k.text('Where workspaces go. Defaults to `VISOR_WORKSPACE_PATH`, else a temporary folder.'),
  name: k.text("The workspace's folder. Defaults to `VISOR_WORKSPACE_NAME`, else a random name."),
  main_project_name: k.text("The copy's folder. Defaults to `VISOR_WORKSPACE_PROJECT`, else the project's."),
  cleanup_on_exit: k.flag('Removes the workspace when the run ends.', { default: true }),
  include_main_project: k.flag('Lets models read the project. Defaults to false when `enabled` is true.'),
});

export type SandboxSettings = k.ValueOf<typeof sandboxKeys>;
export type WorkspaceSettings = k.ValueOf<typeof workspaceKeys>;
