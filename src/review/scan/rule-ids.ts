export const SCAN_RULES = {
  secret: 'A credential or a private key.',
  'conflict-marker': 'A merge conflict that was committed unresolved.',
  'bidi-control': 'A bidirectional control character that makes code look unlike what runs.',
  'workflow-injection': "Text that outsiders control, expanded inside a workflow's script.",
  'workflow-untrusted-checkout': "A privileged workflow that checks out a pull request's head.",
  'workflow-write-all': 'A workflow or job with `permissions: write-all`.',
  'workflow-action-branch': "A third party's action that is taken from a branch.",
  'vulnerable-dependency': "A new dependency with a known vulnerability, from GitHub's dependency review.",
  'lockfile-host': 'A lock file entry that moves to another host.',
  'lockfile-integrity': 'A lock file entry that loses its integrity hash.',
  'focused-test': 'A focused JavaScript or TypeScript test, which switches off the others.',
  debugger: 'A `debugger` statement.',
  'invalid-json': 'A JSON file that the change leaves unparsable.',
  'invalid-yaml': 'A YAML file that the change leaves unparsable.',
} as const;

export type ScanRuleId = keyof typeof SCAN_RULES;
