import type { Stage, TestCase } from './cases.js';

export interface Chosen {
  testCase: TestCase;
  /** Those of its stages that are asked for. */
  stages: Stage[];
}

const includes = (name: string, part: string): boolean => name.toLowerCase().includes(part.toLowerCase());

/** `only` is part of a case's name, and after a `#` part of a stage's name, or its number. */
export function chooseCases(cases: TestCase[], only = ''): Chosen[] {
  const [, caseName = only, stageName = ''] = /^(.*)#(.*)$/s.exec(only) ?? [];
  const isWanted = (stage: Stage, index: number): boolean =>
    /^\d+$/.test(stageName) ? index + 1 === Number(stageName) : includes(stage.name, stageName);
  return cases.flatMap((testCase) => {
    if (includes(testCase.name, only)) return [{ testCase, stages: testCase.stages }];
    const stages = includes(testCase.name, caseName) ? testCase.stages.filter(isWanted) : [];
    return stages.length > 0 ? [{ testCase, stages }] : [];
  });
}
