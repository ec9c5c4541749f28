import { resolve } from 'node:path';
import type { ToolReference } from '../../config/tool-keys.js';
import { toList } from '../../core/values.js';
import { pathMatcher } from '../../host/globs.js';
import { openGit } from '../../host/git.js';
import { workingTree } from '../../host/trees.js';
import { repositoryTools } from '../../tools/repository.js';
import type { Tool } from '../../tools/tool.js';
import { computed, flagSetting, textSetting, type AiCall } from './settings.js';

export interface Toolset {
  tools: Tool[];
  /** Folders beside the repository, which the prompt must name. */
  folders: string[];
}

export async function toolsetOf(call: AiCall): Promise<Toolset> {
  const { keys, services } = call;
  const { ai = {} } = keys;
  const listed = await computed(call, 'ai_allowed_tools_js');
  const allowed = Array.isArray(listed) ? listed.map(String) : ai.allowedTools;
  if (allowed?.length === 0 || (await flagSetting(call, ai.disableTools))) return { tools: [], folders: [] };

  const written = [
    ...(ai.extra_allowed_folders ?? []),
    ...toList(await computed(call, 'ai_extra_allowed_folders_js')),
  ];
  const rendered = await Promise.all(written.map((folder) => textSetting(call, String(folder))));
  const folders = rendered.filter(Boolean).map((folder) => resolve(services.cwd, folder));
  const extraRoots = folders.map((path) => {
    const git = openGit(path, services.env);
    return { path, tree: workingTree(path, git?.root === path ? git : undefined) };
  });

  const references = [
    ...(keys.ai_custom_tools ?? []),
    ...toList((await computed(call, 'ai_custom_tools_js')) as ToolReference[]),
  ];
  const custom =
    references.length > 0 ? await (await import('../toolbox.js')).resolveTools(call, references) : [];
  const tools = [...repositoryTools(services.head, { root: services.project.root, extraRoots }), ...custom];
  return { tools: tools.filter(isAllowed(allowed ?? [])), folders };
}

function isAllowed(rules: string[]): (tool: Tool) => boolean {
  const lower = rules.map((rule) => rule.toLowerCase());
  const kept = lower.filter((rule) => !rule.startsWith('!'));
  const isKept = pathMatcher(kept.length > 0 ? kept : ['*']);
  const isRemoved = pathMatcher(lower.filter((rule) => rule.startsWith('!')).map((rule) => rule.slice(1)));
  return ({ name }) => isKept(name.toLowerCase()) && !isRemoved(name.toLowerCase());
}
