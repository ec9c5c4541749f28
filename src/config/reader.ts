import { UserError, type Position } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import { configError } from './problems.js';
import { readSource, type SourceOptions } from './sources.js';
import { parseYaml } from './yaml.js';

/** A file counts each time it is referenced, because bases that share bases multiply the work. */
const MAX_READS = 1000;
const MAX_TOTAL_MIB = 32;

/** Parses the YAML at `location`. A read error is reported at `referencedAt`. `top` is the start of the file. */
export type ConfigFileReader = (
  location: string,
  referencedAt?: Position,
) => Promise<{ data: unknown; top: Position }>;

/** Reads the files of one config, within limits on their number and total size. */
export function createConfigFileReader(options: SourceOptions): ConfigFileReader {
  let reads = 0;
  let length = 0;
  return async (location, referencedAt) => {
    const tooMuch = (amount: string): Error =>
      configError(
        referencedAt,
        `The config pulls in more than ${amount}.`,
        'Name each base once, and import less.',
      );
    if (++reads > MAX_READS) throw tooMuch(plural(MAX_READS, 'file'));
    const source = await readSource(location, options).catch((error: unknown) => {
      throw error instanceof UserError ? configError(referencedAt, error.message) : error;
    });
    length += source.text.length;
    if (length > MAX_TOTAL_MIB * 2 ** 20) throw tooMuch(`${MAX_TOTAL_MIB} MiB`);
    return { data: parseYaml(source), top: { source, start: 0, end: 0 } };
  };
}

export function requireMapping(data: unknown, top: Position): Dictionary {
  if (isDictionary(data)) return data;
  const message = data === null ? 'The file is empty.' : 'The file must be a mapping of keys to values.';
  throw configError(top, message, 'A config needs `version: "1.0"` and `steps:`, or `extends: default`.');
}
