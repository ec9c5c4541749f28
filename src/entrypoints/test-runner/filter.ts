import type { Stage, TestCase } from './cases.js';

export interface SelectedCase {
  testCase: TestCase;
  /** The stages that `--only` selects. */
  stages: Stage[];
}

const includesIgnoringCase = (name: string, part: string): boolean =>
  name.toLowerCase().includes(part.toLowerCase());

/** `only` is a substring of a case's name. After a `#` comes a substring of a stage's name, or the stage's number. */
export function selectCases(cases: TestCase[], only = ''): SelectedCase[] {
  const [, caseName = only, stageName = ''] = /^(.*)#(.*)$/s.exec(only) ?? [];
  const isWanted = (stage: Stage, index: number): boolean =>
    /^\d+$/.test(stageName) ? index + 1 === Number(stageName) : includesIgnoringCase(stage.name, stageName);
  return cases.flatMap((testCase) => {
    if (includesIgnoringCase(testCase.name, only)) return [{ testCase, stages: testCase.stages }];
    const stages = includesIgnoringCase(testCase.name, caseName) ? testCase.stages.filter(isWanted) : [];
    return stages.length > 0 ? [{ testCase, stages }] : [];
  });
}
