import { textTree } from '../../src/lib/git/trees.js';
import { scan } from '../../src/review/scan/scan.js';
import { changeOf, text } from './scan-rig.js';

const json = (value, indent) => `${JSON.stringify(value, null, indent)}\n`;
const npmLock = (packages) => json({ lockfileVersion: 3, packages }, 2);
const npmEntry = (name, { host = 'registry.npmjs.org', version = '1.0.0', hash = 'a1' } = {}) => ({
  version,
  resolved: `https://${host}/${name}/-/${name}-${version}.tgz`,
  integrity: hash ? `sha512-${hash}` : undefined,
});

/** Each writes a lock file with the package `pad`. An empty `hash` leaves the hash out. */
const WRITERS = {
  'package-lock.json': (entry) => npmLock({ 'node_modules/pad': npmEntry('pad', entry) }),
  'classic/yarn.lock': ({ host = 'registry.yarnpkg.com', version, hash }) =>
    text(
      'pad@^1.0.0:',
      `  version "${version}"`,
      `  resolved "https://${host}/pad.tgz"`,
      hash && `  integrity sha512-${hash}`,
    ),
  'berry/yarn.lock': ({ host, version, hash }) =>
    text(
      '"pad@npm:^1.0.0":',
      `  version: ${version}`,
      `  resolution: "pad@npm:${version}${host ? `::__archiveUrl=https%3A%2F%2F${host}%2Fpad.tgz` : ''}"`,
      hash && `  checksum: 10c0/${hash}`,
    ),
  'pnpm-lock.yaml': ({ host, version, hash }) =>
    text(
      'packages:',
      `  pad@${version}:`,
      `    resolution: {${[hash && `integrity: sha512-${hash}`, host && `tarball: https://${host}/pad.tgz`].filter(Boolean).join(', ')}}`,
    ),
  'Cargo.lock': ({ host, version, hash }) =>
    text(
      '[[package]]',
      'name = "pad"',
      `version = "${version}"`,
      `source = "${host ? `sparse+https://${host}/` : 'registry+https://github.com/rust-lang/crates.io-index'}"`,
      hash && `checksum = "${hash}"`,
    ),
  'poetry.lock': ({ host, version, hash }) =>
    text(
      'name = "pad"',
      `version = "${version}"`,
      hash ? `files = [\n    {file = "pad.whl", hash = "sha256:${hash}"},\n]` : 'files = []',
      host ? `[package.source]\nurl = "https://${host}/simple"` : '',
      '[metadata]\ncontent-hash = "c3"',
    ),
  'uv.lock': ({ host = 'files.pythonhosted.org', version, hash }) =>
    text(
      'name = "pad"',
      `version = "${version}"`,
      'source = { registry = "https://pypi.org/simple" }',
      `sdist = { url = "https://${host}/pad.tar.gz"${hash && `, hash = "sha256:${hash}"`} }`,
    ),
  'composer.lock': ({ host = 'api.github.com', version, hash }) =>
    json({ packages: [{ name: 'pad', version, dist: { url: `https://${host}/pad.zip`, shasum: hash } }] }, 4),
  'Gemfile.lock': ({ host = 'rubygems.org', version, hash }) =>
    text(
      `GEM\n  remote: https://${host}/\n  specs:\n    pad (${version})`,
      `\nCHECKSUMS\n  pad (${version})${hash && ` sha256=${hash}`}`,
    ),
};

async function findingsOf(before, after, tree = after) {
  return (await scan(changeOf(before, after), { head: textTree(tree) })).findings;
}

const allFormats = (entry) =>
  Object.fromEntries(
    Object.entries(WRITERS).map(([path, write]) => [path, write({ version: '1.0.0', hash: 'a1', ...entry })]),
  );

test.each([
  ['lockfile-host', { host: 'mirror.acme.io' }, /`pad` moves from .* to `mirror\.acme\.io`/],
  ['lockfile-integrity', { hash: '' }, /hash of `pad` is gone/],
])('%s warns once in every format', async (ruleId, entry, words) => {
  const findings = await findingsOf(allFormats({}), allFormats(entry));
  const message = expect.stringMatching(words);
  const paths = Object.keys(WRITERS).sort();
  expect(findings).toMatchObject(paths.map((file) => ({ file, ruleId, severity: 'warning', message })));
});

test('an ordinary update is no finding, with the whole file or only the patch', async () => {
  const after = allFormats({ version: '1.1.0', hash: 'b2' });
  expect(await findingsOf(allFormats({}), after)).toEqual([]);
  expect(await findingsOf(allFormats({}), after, {})).toEqual([]);
});

const npm = (packages) => ({ 'package-lock.json': npmLock(packages) });

test('a move of everything to a mirror is one finding, on the first line that moved', async () => {
  const names = Array.from({ length: 500 }, (_, index) => `p${index}`);
  const lock = (host) =>
    npm(Object.fromEntries(names.map((name) => [`node_modules/${name}`, npmEntry(name, { host })])));
  expect(await findingsOf(lock('registry.npmjs.org'), lock('mirror.acme.io'), {})).toMatchObject([
    { line: 6, message: expect.stringContaining('`p0`, `p1`, `p2` and 497 more packages') },
  ]);
});

test('a user name that looks like the registry hides no move', async () => {
  const lock = (host) => npm({ 'node_modules/pad': npmEntry('pad', { host }) });
  expect(await findingsOf(lock('registry.npmjs.org'), lock('registry.npmjs.org@other.io'))).toMatchObject([
    { message: expect.stringContaining('to `other.io`') },
  ]);
});

test.each([
  ['linked', { resolved: 'packages/pad', link: true }],
  ['bundled', { version: '1.0.0', inBundle: true }],
  ["taken from Yarn's name for the registry", npmEntry('pad', { host: 'registry.yarnpkg.com' })],
])('a package that is now %s is no finding', async (_, entry) => {
  const before = npm({ 'node_modules/pad': npmEntry('pad') });
  expect(await findingsOf(before, npm({ 'node_modules/pad': entry }))).toEqual([]);
});
