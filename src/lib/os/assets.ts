import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const thisFile = fileURLToPath(import.meta.url);

// Bundled, this module lies in dist/ itself. The tests also run it from src/, beside a built dist/.
const bundleDirectory = thisFile.endsWith('.ts') ? join(thisFile, '../../../../dist') : dirname(thisFile);

/** The path of a file that the build puts beside the bundle. */
export const assetPath = (name: string): string => join(bundleDirectory, name);

/** A CommonJS module that the build generates. */
export const requireAsset = <T>(name: string): T => createRequire(assetPath(name))(assetPath(name));
