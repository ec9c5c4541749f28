import { createContext, Script } from 'node:vm';
import type { Finding, Severity } from '../../core/issue.js';
import { isDictionary, messageOf, toList } from '../../core/values.js';
import type { ScannedFile } from './scanned-file.js';

export interface TeamPattern {
  id: string;
  regex: string;
  paths?: string | string[];
  message?: string;
  severity?: Severity;
}

export type PatternSearch = (files: ScannedFile[]) => Finding[];

const TIME_LIMIT_MS = 2000;

export function compileRegex({ id, regex }: Pick<TeamPattern, 'id' | 'regex'>): RegExp {
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(regex) ?? [];
  try {
    return new RegExp(regex.slice(prefix.length), /\\p\{/i.test(regex) ? `${flags}u` : flags);
  } catch (error) {
    throw new Error(`The regex of scan pattern "${id}" is not valid. ${messageOf(error)}`, { cause: error });
  }
}

export async function patternSearch(pattern: TeamPattern): Promise<PatternSearch> {
  const { id, severity = 'warning', message = `This line matches the team's pattern \`${id}\`.` } = pattern;
  const regex = compileRegex(pattern);
  const applies = await pathFilter(toList(pattern.paths));
  // Only a script's timeout can interrupt a regular expression that backtracks without end.
  const script = new Script('search()');
  const context = createContext();

  return (files) => {
    const findings: Finding[] = [];
    const place = { file: '', line: 0 };
    context.search = () => {
      for (const { path, added } of files.filter(({ path }) => applies(path))) {
        place.file = path;
        for (const [line, text] of added) {
          place.line = line;
          if (regex.test(text)) findings.push({ ...place, ruleId: id, message, severity, category: 'style' });
        }
      }
    };
    try {
      script.runInContext(context, { timeout: TIME_LIMIT_MS });
    } catch (error) {
      if (!isDictionary(error) || error.code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
      throw new Error(
        `Scan pattern "${id}" was stopped after ${TIME_LIMIT_MS / 1000} seconds, at ${place.file}:${place.line}. Look for nested repetition in its regex, such as (a+)+.`,
        { cause: error },
      );
    }
    return findings;
  };
}

/** A glob without a slash matches at any depth, and one that starts with `!` takes files out. */
async function pathFilter(globs: string[]): Promise<(path: string) => boolean> {
  if (globs.length === 0) return () => true;
  const { default: picomatch } = await import('picomatch');
  const anyOf = (list: string[]): ((path: string) => boolean) =>
    picomatch(
      list.map((glob) => (glob.includes('/') ? glob.replace(/\/$/, '/**') : `**/${glob}`)),
      { dot: true },
    );
  const wanted = globs.filter((glob) => !glob.startsWith('!'));
  const isWanted = anyOf(wanted.length > 0 ? wanted : ['*']);
  const isExcluded = anyOf(globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1)));
  return (path) => isWanted(path) && !isExcluded(path);
}
