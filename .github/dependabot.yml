version: 2
updates:
  - package-ecosystem: github-actions
    directory: /
    schedule:
      interval: weekly
    groups:
      actions:
        patterns: ['*']

  # `dist/` is committed, so an update of a bundled package needs `npm run bundle` before CI passes.
  - package-ecosystem: npm
    directory: /
    schedule:
      interval: weekly
    groups:
      minor-and-patch:
        update-types: [minor, patch]
      major:
        update-types: [major]
    ignore:
      # The next major of each needs Node 22, and Visor runs on Node 20.
      - { dependency-name: '@ai-sdk/*', update-types: ['version-update:semver-major'] }
      - { dependency-name: '@secretlint/*', update-types: ['version-update:semver-major'] }
      - { dependency-name: commander, update-types: ['version-update:semver-major'] }
      - { dependency-name: dependency-cruiser, update-types: ['version-update:semver-major'] }
      - { dependency-name: pg-boss, update-types: ['version-update:semver-major'] }
      - { dependency-name: undici, update-types: ['version-update:semver-major'] }
      # Newer types would allow calls that Node 20 lacks.
      - { dependency-name: '@types/node', update-types: ['version-update:semver-major'] }
      # TypeScript 7 crashes ncc.
      - { dependency-name: typescript, update-types: ['version-update:semver-major'] }
      # The JavaScript sandbox relies on the memory layout of this build of QuickJS.
      - dependency-name: '@jitl/quickjs-wasmfile-release-sync'
      - dependency-name: quickjs-emscripten-core
      # The UTCP client replaces private members of this package.
      - dependency-name: '@utcp/http'
