// Each folder may import only from those after it. docs/architecture.md says what each one is for.
const LAYERS = [
  'action',
  'cli',
  'library',
  'testing',
  'serve',
  'chat',
  'mcp-server',
  'respond',
  'app',
  'steps',
  'scheduler',
  'store',
  'telemetry',
  'github',
  'report',
  'review',
  'ai',
  'tools',
  'engine',
  'config',
  'lang',
  'host',
  'core',
];

module.exports = {
  forbidden: [
    { name: 'no-circles', severity: 'error', from: {}, to: { circular: true } },
    ...LAYERS.slice(1).map((layer, index) => ({
      name: `${layer}-imports-downwards`,
      severity: 'error',
      from: { path: `^src/${layer}/` },
      to: { path: `^src/(${LAYERS.slice(0, index + 1).join('|')})/` },
    })),
    {
      name: 'core-imports-nothing',
      severity: 'error',
      from: { path: '^src/core/' },
      to: { pathNot: '^src/core/' },
    },
    {
      name: 'engine-knows-no-service',
      severity: 'error',
      from: { path: '^src/engine/' },
      to: { path: 'node_modules' },
    },
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
  },
};
