/** Finds the files that the build puts next to the bundle. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const thisFile = fileURLToPath(import.meta.url);

// In the bundle, this module is in dist/. Tests also run it from src/, next to a built dist/.
const bundleDirectory = thisFile.endsWith('.ts') ? join(thisFile, '../../../../dist') : dirname(thisFile);

/** The path of a file that the build puts beside the bundle. */
export const assetPath = (name: string): string => join(bundleDirectory, name);

/** A CommonJS module that the build generates. */
export const requireAsset = <T>(name: string): T => createRequire(assetPath(name))(assetPath(name));

export const version = (): string => JSON.parse(readFileSync(assetPath('package.json'), 'utf8')).version;
