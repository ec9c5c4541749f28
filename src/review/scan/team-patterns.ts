import type { Finding, Severity } from '../../lib/domain/issue.js';
import { parseRegex } from '../../lib/util/regex.js';
import { messageOf, toList } from '../../lib/util/values.js';
import { looseMatcher } from '../../lib/util/globs.js';
import { withinTime } from '../../lib/os/time-limit.js';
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

function compileRegex({ id, regex }: Pick<TeamPattern, 'id' | 'regex'>): RegExp {
  try {
    return parseRegex(regex);
  } catch (error) {
    throw new Error(`The regex of scan pattern "${id}" is not valid. ${messageOf(error)}`, { cause: error });
  }
}

export function patternSearch(pattern: TeamPattern): PatternSearch {
  const { id, severity = 'warning', message = `This line matches the team's pattern \`${id}\`.` } = pattern;
  const regex = compileRegex(pattern);
  const globs = toList(pattern.paths);
  const applies = globs.length > 0 ? looseMatcher(globs) : () => true;
  return (files) => {
    const findings: Finding[] = [];
    const place = { file: '', line: 0 };
    const done = withinTime(TIME_LIMIT_MS, () => {
      for (const { path, added } of files.filter(({ path }) => applies(path))) {
        place.file = path;
        for (const [line, text] of added) {
          place.line = line;
          if (regex.test(text)) findings.push({ ...place, ruleId: id, message, severity, category: 'style' });
        }
      }
      return findings;
    });
    if (done) return done;
    throw new Error(
      `Scan pattern "${id}" was stopped after ${TIME_LIMIT_MS / 1000} seconds, at ${place.file}:${place.line}. Look for nested repetition in its regex, such as (a+)+.`,
    );
  };
}
