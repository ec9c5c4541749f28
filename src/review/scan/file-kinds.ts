/** Classifies a file by its path. */
const matching =
  (...patterns: RegExp[]) =>
  (path: string): boolean =>
    patterns.some((pattern) => pattern.test(path));

export const isJson = matching(/\.(json|jsonc|webmanifest)$/i, /(^|\/)composer\.lock$/);

export const isYaml = matching(/\.ya?ml$/i);

export const isWorkflow = matching(/^\.github\/workflows\/[^/]+\.ya?ml$/);

const isActionManifest = matching(/(^|\/)action\.ya?ml$/);

export const isScript = matching(/\.[cm]?[jt]sx?$/i);

export const embedsScript = matching(/\.(vue|svelte|astro|html?)$/i);

export const isProse = matching(
  /\.(md|mdx|markdown|rst|adoc|asciidoc|txt|tex|org|textile|rdoc|pod)$/i,
  /(^|\/)(README|CHANGELOG|CHANGES|NEWS|AUTHORS|CONTRIBUTORS|LICENSE|NOTICE)$/,
);

export const isTranslation = matching(
  /\.(pot?|xliff?|xlf|xtb|arb|ftl|resx|strings|stringsdict|xcstrings|srt|vtt)$/i,
  /(^|\/)(_?locales?|i18n|l10n|intl|langs?|languages|translations?|values-[\w-]+)\//i,
  /(^|[/._-])(ar|he|iw|fa|ur|yi|ps|ckb)([_-][A-Za-z]{2})?\.(json|ya?ml|properties|xml|toml|ini)$/,
);

export const isTest = matching(
  /(^|\/)(__tests__|tests?|specs?|e2e|cypress)\//i,
  /(^|[/._-])(tests?|specs?|cy|e2e)\.\w+$/i,
  /[a-z](Tests?|Spec)\.\w+$/,
  /(^|\/)test[_-][^/]+$/,
);

/** Input for tests, which is often wrong on purpose. */
export const isFixture = matching(
  /(^|\/)_*([\w-]+[-_])?(fixtures?|test[-_]?data|test[-_]?cases|snapshots|golden|corpus)_*\//i,
  /\.(snap|golden|patch|diff)$/i,
);

export const runsInActions = (path: string): boolean =>
  isWorkflow(path) || (isActionManifest(path) && !isFixture(path));

/** Nobody edits these files by hand, so tidiness findings would be noise. */
export const isBuiltOrVendored = matching(
  /(^|\/)(node_modules|vendor|third[-_]party|dist|\.yarn)\//,
  /[.-](min|bundle)\.[cm]?js$/,
);

export const isDocsOrTest = (path: string): boolean =>
  isProse(path) || isTest(path) || isFixture(path) || /example|sample/i.test(path);

/** Formats in which a value needs no quotes. */
export const isSettingsFile = matching(
  /\.(ya?ml|properties|ini|cfg|conf|cnf|config|xml|env|sh|bash|zsh)$/i,
  /(^|\/)(\.env[\w.-]*|\.pypirc|credentials|Dockerfile[\w.-]*|Makefile)$/,
);

/** The files from which GitHub's dependency graph is built. */
export const listsDependencies = matching(
  /(^|\/)(package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|deno\.jsonc?|composer\.json|Cargo\.toml|go\.(mod|sum))$/,
  /(^|\/)(yarn|bun|deno|composer|Cargo|Gemfile|Pipfile|poetry|uv|pubspec)\.lock$/,
  /(^|\/)(Gemfile|Pipfile|pyproject\.toml|setup\.py|pom\.xml|pubspec\.yaml|Package\.resolved|packages\.(config|lock\.json))$/,
  /requirements([\w.-]*|\/[\w.-]+)\.txt$|\.(gemspec|nuspec|(cs|vb|fs|vcx)proj|gradle(\.kts|\.lockfile)?)$/,
);
