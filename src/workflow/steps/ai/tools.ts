import { pathMatcher } from '../../../lib/util/globs.js';
import { traced, type Tool } from '../../../ai/tools/tool.js';
import { computed, flagSetting } from '../key-values.js';
import { editTools, shellTools } from './acting-tools.js';
import { lookupTools } from './background.js';
import { customTools } from './custom-tools.js';
import { reachOf, readingTools } from './reach.js';
import type { AiCall } from './settings.js';

export interface Toolset {
  tools: Tool[];
  /** Folders beside the repository, which the prompt must name. */
  folders: string[];
}

export async function toolsetOf(call: AiCall, signal: AbortSignal): Promise<Toolset> {
  const { keys } = call;
  const { ai = {} } = keys;
  const listed = await computed(call, 'ai_allowed_tools_js');
  const allowed = Array.isArray(listed) ? listed.map(String) : ai.allowedTools;
  if (allowed?.length === 0 || (await flagSetting(call, ai.disableTools))) return { tools: [], folders: [] };

  const reach = await reachOf(call);
  const [editing, shell] = await Promise.all([editTools(call, reach), shellTools(call, reach)]);
  const custom = await customTools(call, signal);
  const tools = [
    ...readingTools(call, reach, editing.length > 0),
    ...lookupTools(call),
    ...editing,
    ...shell,
    ...custom,
  ];
  return {
    tools: tools.filter(isAllowed(allowed ?? [])).map((tool) => traced(tool, call.span)),
    folders: reach.extraRoots.map(({ path }) => path),
  };
}

function isAllowed(rules: string[]): (tool: Tool) => boolean {
  const lower = rules.map((rule) => rule.toLowerCase());
  const kept = lower.filter((rule) => !rule.startsWith('!'));
  const isKept = pathMatcher(kept.length > 0 ? kept : ['*']);
  const isRemoved = pathMatcher(lower.filter((rule) => rule.startsWith('!')).map((rule) => rule.slice(1)));
  return ({ name }) => isKept(name.toLowerCase()) && !isRemoved(name.toLowerCase());
}
