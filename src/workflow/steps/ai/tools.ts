/** Chooses the tools that the model of an `ai` step gets, and the folders that those tools may use. */
import { basename, resolve } from 'node:path';
import type { AllowedFolder, AllowedPaths } from '../../../ai/tools/allowed-paths.js';
import type { BashRules } from '../../../ai/tools/bash/approve.js';
import { installedDependencies } from '../../../ai/tools/dependencies.js';
import { repositoryTools } from '../../../ai/tools/repository.js';
import { withTracing, type Tool } from '../../../ai/tools/tool.js';
import { toMilliseconds } from '../../../config/durations.js';
import type { ToolReference, ToolServers } from '../../../config/tool-keys.js';
import type { Span } from '../../../lib/domain/trace.js';
import type { Tree } from '../../../lib/domain/tree.js';
import { openGit } from '../../../lib/git/git.js';
import { textTree, workingTree } from '../../../lib/git/trees.js';
import { realPathOf } from '../../../lib/os/files.js';
import { pathMatcher } from '../../../lib/util/globs.js';
import { isDictionary, toList, unique, type Env } from '../../../lib/util/values.js';
import { readBefore } from '../../../review/input/base-version.js';
import type { Change } from '../../../review/input/change.js';
import { joinTrees } from '../../checkouts/joined-tree.js';
import type { Workspace } from '../../checkouts/workspace.js';
import { evaluateToolKey, renderFlag, renderSetting } from '../templates.js';
import type { ToolContext } from '../tools/context.js';
import type { LookupSources } from './lookup-sources.js';
import { errorTools, lookupTools } from './lookups.js';
import type { AiRenderer } from './prompt.js';

export interface ToolsetInput extends LookupSources {
  renderer: AiRenderer;
  workspace: Workspace;
  /** The files of the commit under review. */
  head: Tree;
  change: Change;
  cwd: string;
  span: Span | undefined;
}

export interface Toolset {
  tools: Tool[];
  /** The allowed folders outside the repository. The system message lists them. */
  folders: string[];
}

interface StepPaths extends AllowedPaths {
  /** The allowed folders outside the repository, with their paths as the config or a step's output spells them. */
  extraRoots: { path: string; tree: Tree }[];
}

const DEFAULT_BASH_TIMEOUT_MS = 120_000;

export async function createToolset(input: ToolsetInput, signal: AbortSignal): Promise<Toolset> {
  const { renderer } = input;
  const { ai = {} } = renderer.keys;
  const { schema } = renderer.step;
  const computed = await evaluateToolKey(renderer, 'ai_allowed_tools_js', input.tools.log);
  const allowed = Array.isArray(computed) ? computed.map(String) : ai.allowedTools;
  if (allowed?.length === 0 || (await renderFlag(renderer, ai.disableTools)))
    return { tools: [], folders: [] };

  const allowedPaths = await resolveAllowedPaths(input);
  const [editing, shell, errors] = await Promise.all([
    editTools(renderer, allowedPaths),
    shellTools(input, allowedPaths),
    schema === 'code-review' ? errorTools(input) : [],
  ]);
  const custom = await customTools(renderer, input.tools, signal);
  const tools = [
    ...readingTools(input, allowedPaths, editing.length > 0),
    ...(schema === 'code-review' || schema === 'issue-assistant' ? lookupTools(input) : []),
    ...errors,
    ...editing,
    ...shell,
    ...custom,
  ];
  return {
    tools: tools.filter(toolFilter(allowed ?? [])).map((tool) => withTracing(tool, input.span)),
    folders: allowedPaths.extraRoots.map(({ path }) => path),
  };
}

function toolFilter(rules: string[]): (tool: Tool) => boolean {
  // In a glob, `*` stops at a slash, but a slash in an MCP tool's name is an ordinary character.
  const plain = (text: string): string => text.toLowerCase().replaceAll('/', '\u2215');
  const lower = rules.map(plain);
  const isAllowed = pathMatcher(lower.every((rule) => rule.startsWith('!')) ? ['*', ...lower] : lower);
  return ({ name }) => isAllowed(plain(name));
}

/** `Read`, `Grep` and `Glob` read the commit under review, or the disk if it may hold the model's edits. */
function readingTools(
  { renderer, workspace, head, base, change, context }: ToolsetInput,
  { baseDir, folders, extraRoots }: StepPaths,
  canEdit: boolean,
): Tool[] {
  const isOnDisk =
    canEdit || !workspace.showsProject || (workspace.isIsolated && renderer.step.schema !== 'code-review');
  const folder = folders.find(({ path }) => path === baseDir);
  const tree = (isOnDisk && folder?.tree) || head;
  if (!workspace.showsProject) return repositoryTools(tree, { root: baseDir, extraRoots });
  return repositoryTools(tree, {
    root: workspace.project,
    extraRoots,
    dependencies: folder?.git && installedDependencies(folder.path, folder.git, tree),
    readBefore: context.pr && ((path) => readBefore(change, base, path, Boolean(context.pr?.unlistedFiles))),
  });
}

async function editTools(renderer: AiRenderer, allowedPaths: AllowedPaths): Promise<Tool[]> {
  if (!(await renderFlag(renderer, renderer.keys.ai?.allowEdit))) return [];
  return (await import('../../../ai/tools/editing.js')).editingTools(allowedPaths);
}

async function shellTools(input: ToolsetInput, allowedPaths: AllowedPaths): Promise<Tool[]> {
  const { renderer, workspace } = input;
  const { shell, log, secrets, resources } = input.tools;
  const { allowBash, bashConfig = {} } = renderer.keys.ai ?? {};
  const computed = await evaluateToolKey(renderer, 'ai_bash_config_js', log);
  const added = (key: string): string[] => toList(isDictionary(computed) ? computed[key] : []).map(String);
  if (added('allow').length === 0 && !(await renderFlag(renderer, allowBash))) return [];

  const rules: BashRules = {
    ...bashConfig,
    allow: [...(bashConfig.allow ?? []), ...added('allow')],
    deny: [...(bashConfig.deny ?? []), ...added('deny')],
  };
  const [{ bashTool, createEnvFilter }, { runCommand }] = await Promise.all([
    import('../../../ai/tools/bash/bash.js'),
    import('../shell.js'),
  ]);
  if (!workspace.showsProject)
    await (await import('../../checkouts/workspace.js')).openWorkspaceFolder(workspace, resources);
  const baseFolder = workspace.showsProject ? input.cwd : allowedPaths.baseDir;
  const timeoutMs =
    toMilliseconds(await renderSetting(renderer, bashConfig.timeout)) ?? DEFAULT_BASH_TIMEOUT_MS;
  return [
    bashTool({
      rules,
      allowedPaths,
      cwd: await realPathOf(resolve(baseFolder, await renderSetting(renderer, bashConfig.workingDirectory))),
      run: ({ script, cwd, usesAllowRule }, signal) =>
        runCommand(shell, {
          script,
          cwd,
          timeoutMs,
          signal,
          isAdmitted: !usesAllowRule,
          allowsVariable: createEnvFilter(secrets.mask, usesAllowRule),
        }),
    }),
  ];
}

/** The tools that the config adds to the built-in ones. */
async function customTools(renderer: AiRenderer, context: ToolContext, signal: AbortSignal): Promise<Tool[]> {
  const { keys, rawKeys } = renderer;
  const { config, log } = context;
  const references = [
    ...((await renderFlag(renderer, keys.ai?.enable_scheduler)) ? ['schedule'] : []),
    ...(keys.ai_custom_tools ?? []),
    ...toList((await evaluateToolKey(renderer, 'ai_custom_tools_js', log)) as ToolReference[]),
  ];
  const servers = { ...config.settings.ai_mcp_servers, ...rawKeys.ai_mcp_servers, ...rawKeys.ai?.mcpServers };
  const computed = await evaluateToolKey(renderer, 'ai_mcp_servers_js', log);
  const computedServers = isDictionary(computed) ? (computed as ToolServers) : {};
  if (references.length === 0 && Object.keys({ ...servers, ...computedServers }).length === 0) return [];
  const { resolveTools } = await import('../tools/resolve.js');
  return resolveTools(context, { references, servers, computedServers, signal });
}

async function resolveAllowedPaths(input: ToolsetInput): Promise<StepPaths> {
  const { renderer, tools, workspace, cwd, env } = input;
  const configured = [
    ...(renderer.keys.ai?.extra_allowed_folders ?? []),
    ...toList(await evaluateToolKey(renderer, 'ai_extra_allowed_folders_js', tools.log)),
  ];
  const rendered = await Promise.all(configured.map((folder) => renderSetting(renderer, String(folder))));
  const extraPaths = rendered.filter(Boolean).map((folder) => resolve(cwd, folder));

  const project = await openFolder(workspace.project, env);
  const extras = await Promise.all(
    unique([...workspace.checkouts.values(), ...extraPaths]).map(async (name) => ({
      name,
      folder: await openFolder(name, env),
    })),
  );
  const trees = new Map(extras.map(({ name, folder }) => [name, folder.tree]));
  if (workspace.checkouts.size > 0 || workspace.isIsolated || !workspace.showsProject) {
    const tree = workspaceTree(workspace, workspace.showsProject ? project.tree : undefined, trees);
    extras.unshift({ name: workspace.root, folder: { path: workspace.root, tree } });
  }
  return {
    baseDir: workspace.showsProject ? project.path : workspace.root,
    deniedDir: workspace.showsProject ? undefined : project.path,
    folders: [...(workspace.showsProject ? [project] : []), ...extras.map(({ folder }) => folder)],
    extraRoots: extras.map(({ name, folder }) => ({ path: name, tree: folder.tree })),
  };
}

async function openFolder(name: string, env: Env): Promise<AllowedFolder> {
  const path = await realPathOf(name);
  const enclosingRepository = openGit(path, env);
  const git = enclosingRepository?.root === path ? enclosingRepository : undefined;
  return { path, git, tree: workingTree(path, git) };
}

function workspaceTree(workspace: Workspace, project: Tree | undefined, byPath: Map<string, Tree>): Tree {
  const emptyTree = textTree({});
  const members = new Map(
    [...workspace.checkouts].map(([name, path]) => [name, byPath.get(path) ?? emptyTree]),
  );
  if (workspace.isIsolated) members.set(basename(workspace.project), project ?? emptyTree);
  return joinTrees(workingTree(workspace.root, undefined), members);
}
