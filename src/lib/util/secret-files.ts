const SECRET_NAMES = [
  /^(\.envrc|.*\.env|\.env\.(?!(example|sample|template)$).*)$/i,
  /^(\.(npmrc|yarnrc(\.yml)?|pypirc|netrc|pgpass|htpasswd|git-credentials|ssh|aws|gnupg|kube)|pip\.conf|auth\.json|gha-creds-\w+\.json)$/i,
  /^id_(rsa|dsa|ecdsa|ed25519)|\.(pem|key|p8|p12|pfx|ppk|jks|keystore|kdbx|gpg|tfvars|tfstate)$/i,
];
const SECRET_DATA =
  /(^|\/)\.?(credentials?|secrets?|service[-_]?account)(\.(json|ya?ml|toml|ini|txt|properties))?$/i;

/** Whether a file, by its name or a folder's, usually holds keys or passwords. */
export const isSecretFile = (path: string): boolean =>
  SECRET_DATA.test(path) ||
  path.split('/').some((name) => SECRET_NAMES.some((pattern) => pattern.test(name)));
