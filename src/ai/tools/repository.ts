import type { Tree } from '../../lib/domain/tree.js';
import { globTool } from './repository/glob.js';
import { grepTool } from './repository/grep.js';
import { readTool } from './repository/read.js';
import { placeFinder, type Roots } from './repository/places.js';
import type { Tool } from './tool.js';

/** The definitions are part of a prompt's cached prefix, so they say nothing about a particular tree. */
export function repositoryTools(tree: Tree, roots: Roots = {}): Tool[] {
  const find = placeFinder(tree, roots);
  return [readTool(find), grepTool(find), globTool(find)];
}
