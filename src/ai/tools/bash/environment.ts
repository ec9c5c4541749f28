import { isSecretName } from '../../../lib/os/secrets.js';

const GITHUB_ACCESS = /^(GITHUB_TOKEN|GH_TOKEN|GH_ENTERPRISE_TOKEN|GIT_CONFIG_(COUNT|KEY_\d+|VALUE_\d+))$/;
/** Wider than what is masked: leaving out a harmless variable costs little. */
const DOUBTFUL =
  /(^|_)(KEYS?|TOKENS?|SECRETS?|AUTH|PASS|PASSWORD|COOKIE|DSN|WEBHOOK)(_|$)|^INPUT_|^GIT_CONFIG_PARAMETERS$/i;

/** Which variables a model's shell gets. The model may be obeying a pull request, and can encode what it prints. */
export const safeForModel =
  (mask: (text: string) => string, withGitHub: boolean) =>
  (name: string, value: string): boolean =>
    GITHUB_ACCESS.test(name)
      ? withGitHub
      : name === 'PATH' || (!isSecretName(name) && !DOUBTFUL.test(name) && mask(value) === value);
