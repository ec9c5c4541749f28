/** Classifies a file by its path. */
const matching =
  (...patterns: RegExp[]) =>
  (path: string): boolean =>
    patterns.some((pattern) => pattern.test(path));

export const isJson = matching(/\.(json|jsonc|webmanifest)$/i, /(^|\/)composer\.lock$/);

export const isYaml = matching(/\.ya?ml$/i);

export const isWorkflow = matching(/^\.github\/workflows\/[^/]+\.ya?ml$/);

export const isActionManifest = matching(/(^|\/)action\.ya?ml$/);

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

/** Nobody edits these files by hand, so tidiness findings would be noise. */
export const isBuiltOrVendored = matching(
  /(^|\/)(node_modules|vendor|third[-_]party|dist|\.yarn)\//,
  /[.-](min|bundle)\.[cm]?js$/,
);

export const isDocsOrTest = (path: string): boolean =>
  isProse(path) || isTest(path) || isFixture(path) || /example|sample/i.test(path);
