import type { Dictionary } from '../../../../lib/util/values.js';

/** The functions of the expression language that need no context. */
export function addHelpers(): void {
  type Test = (item: unknown) => unknown;
  const lower = (value: unknown): string => String(value ?? '').toLowerCase();
  const itemsOf = (list: unknown): (Dictionary | undefined)[] => (Array.isArray(list) ? list : []);

  const countIssues = (list: unknown, field: string, value: unknown): number =>
    itemsOf(list).filter((issue) => issue?.[field] === value).length;
  const hasIssue = (list: unknown, field: string, value: unknown): boolean =>
    countIssues(list, field, value) > 0;
  const hasFileMatching = (list: unknown, text: string): boolean =>
    itemsOf(list).some((issue) => typeof issue?.file === 'string' && issue.file.includes(text));

  function length(value: unknown): number {
    if (typeof value === 'string' || Array.isArray(value)) return value.length;
    return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
  }

  const entities: Dictionary = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };

  Object.assign(globalThis, {
    always: () => true,
    success: () => true,
    failure: () => false,
    contains: (text: unknown, part: unknown) => lower(text).includes(lower(part)),
    startsWith: (text: unknown, part: unknown) => lower(text).startsWith(lower(part)),
    endsWith: (text: unknown, part: unknown) => lower(text).endsWith(lower(part)),
    length,
    countIssues,
    hasIssue,
    hasIssueWith: hasIssue,
    hasFileMatching,
    hasFileWith: hasFileMatching,
    any: (list: unknown, test: Test) => itemsOf(list).some(test),
    all: (list: unknown, test: Test) => Array.isArray(list) && list.every(test),
    none: (list: unknown, test: Test) => Array.isArray(list) && !list.some(test),
    count: (list: unknown, test: Test = () => true) => itemsOf(list).filter(test).length,
    escapeXml: (text: unknown) => String(text ?? '').replace(/[&<>"']/g, (sign) => String(entities[sign])),
  });
}
