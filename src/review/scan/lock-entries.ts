/** Reads the packages of a lock file, or of an excerpt of one. Package managers write one field on each line. */
import { posix } from 'node:path';
import { percentDecode } from '../../lib/http/urls.js';
import type { Excerpt } from './scanned-file.js';

export interface LockEntry {
  name: string;
  /** Its lines' numbers. The first has its name. */
  lines: number[];
  /** Where it is downloaded from. Empty if the file leaves that to the default registry. */
  sources: { host: string; line: number }[];
  hasHash: boolean;
  /** It is local, bundled or pinned to a git commit, so it needs no hash. */
  needsNoHash: boolean;
}

export interface LockFormat {
  registry: string;
  read(excerpt: Excerpt): LockEntry[];
}

interface LinePatterns {
  /** Starts an entry. The group is the package's name. */
  start: RegExp;
  /** Tells a package from other blocks that `start` matches. */
  required: RegExp;
  /** The group is a URL. */
  source: RegExp;
  hash: RegExp;
  needsNoHash: RegExp;
}

const SAME_HOSTS = new Map([
  ['registry.yarnpkg.com', 'registry.npmjs.org'],
  ['files.pythonhosted.org', 'pypi.org'],
  ['index.crates.io', 'crates.io'],
  ['api.github.com', 'github.com'],
  ['codeload.github.com', 'github.com'],
]);

function hostOf(written: string): string | undefined {
  if (written === 'registry+https://github.com/rust-lang/crates.io-index') return 'crates.io';
  const url = (written.includes('://') ? written : percentDecode(written))
    .replace(/^\w+\+/, '')
    .replace(/^(?:ssh:\/\/)?git@([\w.-]+):/, 'ssh://$1/');
  const host = URL.canParse(url) ? new URL(url).hostname.toLowerCase() : '';
  return SAME_HOSTS.get(host) ?? (host || undefined);
}

const newEntry = (name: string): LockEntry => ({
  name,
  lines: [],
  sources: [],
  hasHash: false,
  needsNoHash: false,
});

const byPatterns = (registry: string, patterns: LinePatterns): LockFormat => ({
  registry,
  read({ firstLine, lines }) {
    const packages = new Set<LockEntry>();
    let entry: LockEntry | undefined;
    for (const [index, text] of lines.entries()) {
      const start = patterns.start.exec(text);
      if (start) entry = start[1] ? newEntry(start[1]) : undefined;
      if (!entry) continue;
      const line = firstLine + index;
      const url = patterns.source.exec(text)?.[1];
      const host = url && hostOf(url);
      entry.lines.push(line);
      if (host) entry.sources.push({ host, line });
      entry.hasHash ||= patterns.hash.test(text);
      entry.needsNoHash ||= patterns.needsNoHash.test(text);
      if (patterns.required.test(text)) packages.add(entry);
    }
    return [...packages];
  },
});

const NPM = byPatterns('registry.npmjs.org', {
  start: /^\s*"(?:[^"]*node_modules\/)?([^"]*)": \{$/,
  required: /^\s*"version": "/,
  source: /^\s*"(?:resolved|version)": "([^"]+:[^"]+)"/,
  hash: /^\s*"integrity": "[^"]/,
  needsNoHash: /"(?:link|inBundle|bundled|extraneous)": true|"(?:resolved|version)": "(?:file:|git)/,
});

const YARN = byPatterns('registry.npmjs.org', {
  start: /^"?(@?[^@\s"]+)@.*:$/,
  required: /^ {2}version:? /,
  source: /^ {2}(?:resolved "?|resolution: "(?:.*__archiveUrl=|@?[^@]+@))([^"\s]+)/,
  hash: /^ {2}(?:integrity|checksum:) "?\w/,
  // Yarn keeps no checksum for a package that is only for some platforms, which has `conditions`.
  needsNoHash:
    /^ {2}(?:linkType: soft|conditions:|resolved "?(?:file:|git|https:\/\/codeload\.))|^\S.*@(?:file|link):/,
});

const PNPM = byPatterns('registry.npmjs.org', {
  start: /^ {2}['"]?\/?((?:@[^/\s]+\/)?[^@/\s'"]+)[@/].*:$/,
  required: /^ {4}resolution:/,
  source: /\b(?:tarball|repo): ['"]?([^\s,'"}]+)/,
  hash: /\bintegrity: ['"]?\w/,
  needsNoHash: /\btype: (?:git|directory)|\btarball: (?:file:|https:\/\/codeload\.)/,
});

const CARGO = byPatterns('crates.io', {
  start: /^name = "([^"]+)"/,
  required: /^source = /,
  source: /^source = "([^"]+)"/,
  hash: /^checksum = "\w/,
  needsNoHash: /^source = "git\+/,
});

const PYTHON = byPatterns('pypi.org', {
  start: /^name = "([^"]+)"|^\[metadata/,
  required: /^version = "/,
  source: /(?:^url|^source = \{ \w+|(?:^sdist =|^ +) \{ url) = "([^"]+)"/,
  hash: /[ {]hash = "\w/,
  needsNoHash: /^source = \{ (?:git|editable|virtual|directory|path) |^type = "(?:git|directory)"/,
});

const COMPOSER = byPatterns('github.com', {
  start: /^ {12}"name": "([^"]+)"/,
  required: /^ {12}"version": /,
  source: /^ {16}"url": "([^"]+)"/,
  hash: /^ {16}"shasum": "\w/,
  needsNoHash: /^ {16}"type": "path"/,
});

/** A `remote` holds for all gems below it, and the hashes are in a section of their own. */
const BUNDLER: LockFormat = {
  registry: 'rubygems.org',
  read({ firstLine, lines }) {
    const gems = new Map<string, LockEntry>();
    let section = '';
    let sources: LockEntry['sources'] = [];
    for (const [index, text] of lines.entries()) {
      const line = firstLine + index;
      if (/^\S/.test(text)) [section, sources] = [text, []];
      const host = hostOf(/^ {2}remote: (\S+)/.exec(text)?.[1] ?? '');
      if (host) sources = [...sources, { host, line }];
      const [, id, name] = /^(?: {2}){1,2}(([\w.-]+) \(\d[^)]*\))/.exec(text) ?? [];
      if (!id || !name) continue;
      const gem = gems.get(id) ?? { ...newEntry(name), sources, needsNoHash: /^(?:GIT|PATH)$/.test(section) };
      gem.lines.push(line);
      gem.hasHash ||= / sha\d+=\w/.test(text);
      gems.set(id, gem);
    }
    return [...gems.values()];
  },
};

const FORMATS = new Map([
  ['package-lock.json', NPM],
  ['npm-shrinkwrap.json', NPM],
  ['yarn.lock', YARN],
  ['pnpm-lock.yaml', PNPM],
  ['Cargo.lock', CARGO],
  ['poetry.lock', PYTHON],
  ['uv.lock', PYTHON],
  ['composer.lock', COMPOSER],
  ['Gemfile.lock', BUNDLER],
]);

export const lockFormatOf = (path: string): LockFormat | undefined => FORMATS.get(posix.basename(path));
