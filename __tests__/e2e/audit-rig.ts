/** A repository to audit, and a model that objects to each line that calls `guess()` or `trust()`. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { asksFor, configFile, openScene, reviewing, startModel } from '../support/action-scene.js';
import { checkout } from '../support/action.js';

export const DEBUGGING = 'export function start() {\n  debugger;\n}\n';
export const GUESSING = 'export const total = () => guess();\n';
export const TRUSTING = 'export const isAdmin = (request) => trust(request);\n';
// In pieces, so that this file holds no secret.
export const PASSWORD = ['k8Jq2', 'Zr7Lw', 'x4Tn9Vb'].join('');
export const LEAKING = `export const url = 'postgres://shop:${PASSWORD}@orders.internal/orders';\n`;

export const extending = (config) => configFile({ extends: 'default', ...config });

const DEFECTS = [
  { quote: GUESSING.trim(), category: 'logic', ruleId: 'guess', message: 'The total is guessed.' },
  { quote: TRUSTING.trim(), category: 'security', ruleId: 'trust', message: 'Anyone can be an admin.' },
];

export const filesShown = ({ text }) =>
  [...text.matchAll(/<changed_file path="(.*?)"[^]*?<\/changed_file>/g)].map(([shown, file]) => ({
    file,
    shown,
  }));

export function auditing(request) {
  if (!asksFor('issues', request)) return reviewing()(request);
  const issues = filesShown(request).flatMap(({ file, shown }) =>
    DEFECTS.filter(({ quote }) => shown.includes(quote.split('=> ')[1])).map((defect) => ({
      ...defect,
      file,
      line: 1,
      severity: 'warning',
    })),
  );
  return { json: { issues } };
}

export const startAuditor = (respond = auditing) => startModel(respond);

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

export async function openAudit(files, hub = { private: true }) {
  const scene = await openScene({ base: files, hub });
  const { repo, github } = scene;
  repo.git('checkout', '-q', 'main');
  const issues = () => github.issues.filter(({ author }) => author === 'github-actions[bot]');
  return {
    ...scene,
    issues,
    /** Our issue, of which there must be exactly one. */
    issue() {
      expect(issues()).toHaveLength(1);
      return issues()[0];
    },
    async audit({ name = 'schedule', workspace = checkout(github), ...options } = {}) {
      const run = await scene.run({ event: { name, payload: {} }, workspace, ...options });
      return { ...run, workspace };
    },
  };
}

/** The places that the issue lists under a title. */
export function listedUnder({ body }, title) {
  const [section = ''] = body.split(`**${title}**`)[1]?.split(/\n(?=\*\*|<)/) ?? [];
  return [...section.matchAll(/\[`(.*?)`\]/g)].map(([, place]) => place);
}
