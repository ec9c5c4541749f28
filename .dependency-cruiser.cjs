// docs/architecture.md says what each folder is for.

/** Forbids each of `folders` to import from those before it in the list. */
const layers = (parent, folders) =>
  folders.slice(1).map((folder, index) => ({
    name: `${folder}-imports-downwards`,
    severity: 'error',
    from: { path: `^${parent}/${folder}/` },
    to: { path: `^${parent}/(${folders.slice(0, index + 1).join('|')})/` },
  }));

/** Forbids the packages to every file outside `folder`. */
const onlyIn = (folder, name, packages) => ({
  name,
  severity: 'error',
  from: { pathNot: `^src/${folder}/` },
  to: { path: packages },
});

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    ...layers('src', ['entrypoints', 'events', 'workflow', 'github', 'review', 'ai', 'config', 'lib']),
    ...layers('src/entrypoints', ['action', 'cli', 'sdk', 'test-runner', 'server', 'mcp', 'shared']),
    ...layers('src/workflow', ['runner', 'steps', 'scheduler', 'store', 'engine']),
    ...layers('src/review', [
      'report',
      'audit',
      'lens',
      'code',
      'linters',
      'scan',
      'verdict',
      'findings',
      'input',
    ]),
    ...layers('src/ai', ['client', 'tools']),
    ...layers('src/lib', ['git', 'markdown', 'os', 'http', 'domain', 'util']),
    {
      name: 'engine-knows-no-step-type-or-service',
      severity: 'error',
      from: { path: '^src/workflow/engine/' },
      to: { pathNot: '^src/(workflow/engine|config|lib)/', dependencyTypesNot: ['core'] },
    },
    {
      name: 'domain-has-no-effects',
      severity: 'error',
      from: { path: '^src/lib/domain/' },
      to: { pathNot: '^src/lib/(domain|util)/' },
    },
    onlyIn('github', 'only-github-calls-octokit', '@octokit/'),
    onlyIn('entrypoints/action', 'only-the-action-loads-the-toolkit', '@actions/'),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
