import type { Context } from 'liquidjs';
import type { TemplateScope } from '../scope.js';
import type { Target } from './pieces.js';

export interface Rendering {
  scope: TemplateScope;
  target: Target;
}

/** Keyed by the globals, which the context of a `{% render %}` partial shares with its caller. */
const renderings = new WeakMap<object, Rendering>();

/** The variables under an identity of their own, so that renderings may share them and none copies them. */
export function globalsFor(rendering: Rendering): object {
  const globals = new Proxy(rendering.scope.variables, {});
  renderings.set(globals, rendering);
  return globals;
}

export function renderingOf(context: Context): Rendering {
  const rendering = renderings.get(context.globals);
  if (!rendering) throw new Error('This Liquid context belongs to no rendering.');
  return rendering;
}
