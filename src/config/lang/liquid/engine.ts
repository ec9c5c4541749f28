import { posix } from 'node:path';
import { Context, Liquid, toPromise, type FS, type Template } from 'liquidjs';
import { plural } from '../../../lib/util/text.js';
import { once } from '../../../lib/util/values.js';
import type { TemplateScope } from '../scope.js';
import { toTemplateError } from './errors.js';
import { FILTERS } from './filters.js';
import { LimitError, MAX_CHARACTERS, MAX_PARTIALS, MAX_RENDER_MS } from './limits.js';
import { marking } from './marking.js';
import { PieceEmitter, print } from './output.js';
import type { Piece, Target } from './pieces.js';
import { guardRanges, RANGE_END_FILTER, rangeEnd } from './ranges.js';
import { globalsFor } from './rendering.js';
import { TAGS } from './tags.js';

const MAX_CACHED_TEMPLATES = 1000;
const MAY_LOAD_PARTIALS = /\{%-?\s*(include|render|layout|liquid)\b/;

type ReadFile = TemplateScope['readFile'];

guardRanges();

function createEngine(readFile: ReadFile): Liquid {
  const liquid = new Liquid({
    fs: projectFiles(readFile),
    memoryLimit: MAX_CHARACTERS,
    renderLimit: MAX_RENDER_MS,
  });
  // The hook is typed as giving a string, but LiquidJS hands whatever it gives straight to the emitter.
  Object.assign(liquid.options, {
    outputEscape(this: { context: Context }, value: unknown) {
      return print(value, this.context);
    },
  });
  for (const [name, filter] of Object.entries(FILTERS)) liquid.registerFilter(name, marking(name, filter));
  liquid.registerFilter(RANGE_END_FILTER, rangeEnd);
  for (const [name, tag] of Object.entries(TAGS)) liquid.registerTag(name, tag);
  return liquid;
}

function projectFiles(readFile: ReadFile): FS {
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
const parsed = new Map<string, Template[]>();

export function parse(source: string): Template[] {
  const cached = parsed.get(source);
  if (cached) return cached;
  try {
    const templates = sharedEngine().parse(source);
    if (parsed.size >= MAX_CACHED_TEMPLATES) parsed.clear();
    parsed.set(source, templates);
    return templates;
  } catch (error) {
    throw toTemplateError(error, Object.keys(sharedEngine().tags));
  }
}

export async function renderPieces(source: string, scope: TemplateScope, target: Target): Promise<Piece[]> {
  // A parsed template is tied to its engine, and an engine to one project's files.
  const needsFiles = MAY_LOAD_PARTIALS.test(source);
  const liquid = needsFiles ? createEngine((path) => scope.readFile(path)) : sharedEngine();
  try {
    const templates = needsFiles ? liquid.parse(source) : parse(source);
    const globals = globalsFor({ scope, target });
    // `increment` and `decrement` write to the first argument.
    const context = new Context(Object.create(null), liquid.options, { globals }, { liquid });
    const emitter = new PieceEmitter(context);
    await toPromise(liquid.renderer.renderTemplates(templates, context, emitter));
    return emitter.pieces;
  } catch (error) {
    throw toTemplateError(error, Object.keys(liquid.tags));
  }
}
