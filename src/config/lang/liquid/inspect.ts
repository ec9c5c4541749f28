/** Finds problems in a template at load time, without rendering it. */
import { AssignTag, CaptureTag, ForTag, toValueSync, TypeGuards, Value, type Template } from 'liquidjs';
import { closestMatch } from '../../../lib/util/closest-match.js';
import { lazyRecord } from '../../../lib/util/lazy-record.js';
import type { Env } from '../../../lib/util/values.js';
import { expandActionsStyle } from '../expand.js';
import { parseTemplate } from './engine.js';
import { FILTERS } from './filters.js';
import { RAW_HINT, TemplateError, type TemplateProblem } from './template-error.js';

/** The variables that hold text from untrusted users. */
const UNTRUSTED = ['pr', 'event', 'conversation', 'files', 'description', 'utils', 'slack', 'webhook'];

/** `${{ env.X }}` is expanded before Liquid runs, so the parser must not see it. Any word will do as its value. */
const ANY_ENV = lazyRecord(
  () => [],
  () => 'x',
) as Env;

export function inspect(source: string, kind: 'text' | 'shell'): TemplateProblem[] {
  try {
    const nodes = flatten(parseTemplate(expandActionsStyle(source, ANY_ENV)));
    const problems = [
      ...nodes.flatMap(unknownFilters),
      ...(kind === 'shell' ? [...unsafeRawUses(nodes), ...valueAsCommand(nodes)] : []),
    ];
    return problems.sort((a, b) => a.line - b.line);
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    return [{ severity: 'error', message: error.message, line: error.line ?? 1 }];
  }
}

const flatten = (nodes: Template[]): Template[] =>
  nodes.flatMap((node) => [node, ...flatten(node.children ? toValueSync(node.children(false, true)) : [])]);

/** The filters that a tag or an output applies, each with the line of the value that it applies to. */
function filtersOf(node: Template): { name: string; line: () => number }[] {
  return [...(node.arguments?.() ?? [])].flatMap((value) => {
    if (!(value instanceof Value) && !TypeGuards.isFilteredValueToken(value)) return [];
    const line = (): number => (value.initial.postfix[0] ?? node.token).getPosition()[0] ?? 1;
    // LiquidJS adds its own escaping filter to each output. The name of that filter starts with "[".
    return value.filters.filter(({ name }) => !name.startsWith('[')).map(({ name }) => ({ name, line }));
  });
}

function unknownFilters(node: Template): TemplateProblem[] {
  return filtersOf(node)
    .filter(({ name }) => !Object.hasOwn(FILTERS, name))
    .map(({ name, line }) => {
      const meant = closestMatch(name, Object.keys(FILTERS));
      return {
        severity: 'warning',
        message: `There is no filter named "${name}", so the value passes through unchanged.`,
        ...(meant && { hint: `Did you mean "${meant}"?` }),
        line: line(),
      };
    });
}

function valueAsCommand(nodes: Template[]): TemplateProblem[] {
  const [only, ...others] = nodes.filter(({ token }) => token.getText().trim());
  if (!only || others.length > 0 || !TypeGuards.isOutputToken(only.token)) return [];
  if (filtersOf(only).some(({ name }) => name === 'raw')) return [];
  const message = 'The command is one value, which the shell gets as data and does not split into words.';
  return [{ severity: 'warning', message, hint: RAW_HINT, line: only.token.getPosition()[0] ?? 1 }];
}

function unsafeRawUses(nodes: Template[]): TemplateProblem[] {
  /** Maps a variable to the untrusted variable that its value came from. */
  const origins = new Map(UNTRUSTED.map((name) => [name, name]));
  const captures = new Set<string>();
  const originOf = (names: string[]): string | undefined =>
    names.map((name) => origins.get(name)).find(Boolean);
  const problems: TemplateProblem[] = [];

  for (const node of nodes) {
    const [defined, used] = dataFlowOf(node);
    const origin = originOf(used);
    const filters = filtersOf(node);
    const raw = filters.find(({ name }) => name === 'raw');
    const replaysCapture = filters.length === 1 && captures.has(used[0] ?? '');
    if (origin && raw && !replaysCapture) {
      problems.push({
        severity: 'warning',
        message: `"raw" lets text from "${origin}" run as shell code, and a stranger may have written it.`,
        hint: 'Leave out "| raw": the value then reaches the command as data.',
        line: raw.line(),
      });
    }
    if (!defined) continue;
    if (origin) origins.set(defined, origin);
    if (node instanceof CaptureTag) captures.add(defined);
    else captures.delete(defined);
  }
  return problems;
}

/** The variable that a node defines, if any, and the variables that it reads. */
function dataFlowOf(node: Template): [defined: string | undefined, used: string[]] {
  if (node instanceof CaptureTag) return [node.variable, flatten(node.templates).flatMap(namesIn)];
  if (!(node instanceof AssignTag || node instanceof ForTag)) return [undefined, namesIn(node)];
  const [defined, ...used] = namesIn(node);
  return [defined, used];
}

function namesIn({ token }: Template): string[] {
  if (TypeGuards.isHTMLToken(token)) return [];
  const text = TypeGuards.isTagToken(token) ? token.args : token.getText();
  return text.replace(/"[^"]*"|'[^']*'|\|\s*\w+/g, ' ').match(/(?<![\w.-])[A-Za-z_][\w-]*/g) ?? [];
}
