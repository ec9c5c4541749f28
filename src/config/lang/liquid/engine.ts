/** Sets up LiquidJS, renders templates to segments, and rewords the errors of LiquidJS. */
import { Context, Liquid, LiquidError, type FS, type Template } from 'liquidjs';
import { posix } from 'node:path';
import { closestMatch } from '../../../lib/util/closest-match.js';
import { formatDuration } from '../../../lib/util/deadline.js';
import { plural } from '../../../lib/util/text.js';
import { messageOf, once } from '../../../lib/util/values.js';
import type { TemplateScope } from '../scope.js';
import { FILTERS, withEscapeTracking } from './filters.js';
import { readJavaScriptForms } from './javascript-forms.js';
import {
  checkRangeEnd,
  LimitError,
  limitRanges,
  MAX_CHARACTERS,
  MAX_PARTIALS,
  MAX_RENDER_MS,
  RANGE_END_FILTER,
  TOO_MUCH_TEXT,
} from './limits.js';
import { createGlobals, printOutput, SegmentEmitter } from './output.js';
import type { OutputSyntax, Segment } from './segments.js';
import { TAGS } from './tags.js';
import { TemplateError } from './template-error.js';
import { runInSlices } from './time-slices.js';

const MAX_CACHED_TEMPLATES = 1000;
const MAY_LOAD_PARTIALS = /\{%-?\s*(include|render|layout|liquid)\b/;

type ReadFile = TemplateScope['readFile'];

limitRanges();
readJavaScriptForms();

function createEngine(readFile: ReadFile): Liquid {
  const liquid = new Liquid({
    fs: createProjectFs(readFile),
    memoryLimit: MAX_CHARACTERS,
    renderLimit: MAX_RENDER_MS,
  });
  // The hook is typed as giving a string, but LiquidJS hands whatever it gives straight to the emitter.
  Object.assign(liquid.options, {
    outputEscape(this: { context: Context }, value: unknown) {
      return printOutput(value, this.context);
    },
  });
  for (const [name, filter] of Object.entries(FILTERS))
    liquid.registerFilter(name, withEscapeTracking(name, filter));
  liquid.registerFilter(RANGE_END_FILTER, checkRangeEnd);
  for (const [name, tag] of Object.entries(TAGS)) liquid.registerTag(name, tag);
  return liquid;
}

function createProjectFs(readFile: ReadFile): FS {
  const files = new Map<string, string | undefined>();
  let loads = 0;
  return {
    sep: posix.sep,
    dirname: posix.dirname,
    resolve: (folder, file) => (posix.isAbsolute(file) ? file : posix.join(folder, file)),
    async exists(path) {
      if (!files.has(path)) files.set(path, await readFile(path));
      return files.get(path) !== undefined;
    },
    async readFile(path) {
      if (++loads > MAX_PARTIALS) {
        throw new LimitError(
          `The template has over ${plural(MAX_PARTIALS, 'include')}. Does "${path}" include itself?`,
        );
      }
      return files.get(path) ?? '';
    },
    existsSync: () => false,
    readFileSync: () => '',
  };
}

const sharedEngine = once(() => createEngine(async () => undefined));
const parseCache = new Map<string, Template[]>();

export function parseTemplate(source: string): Template[] {
  const cached = parseCache.get(source);
  if (cached) return cached;
  try {
    const templates = sharedEngine().parse(source);
    if (parseCache.size >= MAX_CACHED_TEMPLATES) parseCache.clear();
    parseCache.set(source, templates);
    return templates;
  } catch (error) {
    throw toTemplateError(error, Object.keys(sharedEngine().tags));
  }
}

export async function renderSegments(
  source: string,
  scope: TemplateScope,
  syntax: OutputSyntax,
): Promise<Segment[]> {
  // A parsed template belongs to one engine, and an engine reads one project's files. So includes need a new
  // engine.
  const needsFiles = MAY_LOAD_PARTIALS.test(source);
  const liquid = needsFiles ? createEngine((path) => scope.readFile(path)) : sharedEngine();
  try {
    const templates = needsFiles ? liquid.parse(source) : parseTemplate(source);
    const globals = createGlobals({ scope, syntax });
    // `increment` and `decrement` write to the first argument.
    const context = new Context(Object.create(null), liquid.options, { globals }, { liquid });
    const emitter = new SegmentEmitter(context);
    await runInSlices(liquid.renderer.renderTemplates(templates, context, emitter));
    return emitter.segments;
  } catch (error) {
    throw toTemplateError(error, Object.keys(liquid.tags));
  }
}

/** Maps the messages of LiquidJS and V8 at their limits to clearer messages. */
const LIMIT_MESSAGES = new Map([
  ['memory alloc limit exceeded', TOO_MUCH_TEXT],
  ['Invalid string length', TOO_MUCH_TEXT],
  [
    'template render limit exceeded',
    `The template takes over ${formatDuration(MAX_RENDER_MS)} to render. Look for loops within loops.`,
  ],
  ['Maximum call stack size exceeded', 'The template, or a value that it prints, is nested too deeply.'],
]);

function toTemplateError(error: unknown, tagNames: string[]): TemplateError {
  if (error instanceof TemplateError) return error;
  if (!LiquidError.is(error)) return new TemplateError(reword(messageOf(error), '', []), { cause: error });
  const { token } = error;
  const [line = 1] = token.getPosition();
  const reason = error.message.replace(/(, file:.*)?, line:\d+, col:\d+$/, '');
  const before = error.name === 'TokenizationError' ? token.input.slice(0, token.begin) : '';
  const message =
    error.originalError instanceof LimitError
      ? reason
      : reword(reason, before.slice(before.lastIndexOf('\n') + 1), tagNames);
  return token.file
    ? new TemplateError(`${token.file}, line ${line}: ${message}`, { cause: error })
    : new TemplateError(message, { line, cause: error });
}

/** `before` is the text of the line up to the syntax error. */
function reword(reason: string, before: string, tagNames: string[]): string {
  const limit = LIMIT_MESSAGES.get(reason);
  if (limit) return limit;

  const call = /(?<![\w.])([\w.]*\w)\([^{}%]*$/.exec(before)?.[1];
  if (/^memory\.(get|has|list|getAll)$/.test(call ?? ''))
    return `In Liquid, ${call}(…) takes only texts and variables, and needs its ")".`;
  if (call?.startsWith('memory.'))
    return `Liquid cannot call ${call}(…). A template can only read memory: with get, has, list and getAll.`;
  if (call) return `Liquid cannot call ${call}(…). Use a filter, as in {{ value | json }}.`;

  const tag = /^tag "(.*)" not found$/.exec(reason)?.[1];
  if (tag) {
    const closers = tagNames.map((name) => `end${name}`);
    const meant = closestMatch(tag, [...tagNames, ...closers, 'else', 'elsif', 'when']);
    if (meant === tag) return `{% ${tag} %} has no opening tag that it could belong to.`;
    return `There is no tag named "${tag}".${meant ? ` Did you mean "${meant}"?` : ''}`;
  }
  const missing = /^ENOENT: Failed to lookup "(.*)" in /.exec(reason)?.[1];
  if (missing) return `There is no template file "${missing}" in the project.`;
  return `Liquid: ${reason.replace(/\.$/, '')}.`;
}
