/** The tools with which a model changes things. All are off until the step asks for them. */
import { resolve } from 'node:path';
import { toMilliseconds } from '../../../config/durations.js';
import { isDictionary, toList } from '../../../lib/util/values.js';
import { realPathOf } from '../../../lib/os/real-path.js';
import type { BashRules } from '../../../ai/tools/bash/approve.js';
import type { Reach } from '../../../ai/tools/disk-places.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { computed, flagSetting, textSetting } from '../key-values.js';
import type { AiCall } from './settings.js';

const DEFAULT_TIMEOUT_MS = 120_000;

export async function editTools(call: AiCall, reach: Reach): Promise<Tool[]> {
  if (!(await flagSetting(call, call.keys.ai?.allowEdit))) return [];
  return (await import('../../../ai/tools/editing.js')).editingTools(reach);
}

export async function shellTools(call: AiCall, reach: Reach): Promise<Tool[]> {
  const { services, shared } = call;
  const { allowBash, bashConfig = {} } = call.keys.ai ?? {};
  const more = await computed(call, 'ai_bash_config_js');
  const added = (key: string): string[] => toList(isDictionary(more) ? more[key] : []).map(String);
  if (added('allow').length === 0 && !(await flagSetting(call, allowBash))) return [];

  const rules: BashRules = {
    ...bashConfig,
    allow: [...(bashConfig.allow ?? []), ...added('allow')],
    deny: [...(bashConfig.deny ?? []), ...added('deny')],
  };
  const [{ bashTool }, { safeForModel }, { runCommand }] = await Promise.all([
    import('../../../ai/tools/bash/bash.js'),
    import('../../../ai/tools/bash/environment.js'),
    import('../shell.js'),
  ]);
  if (!shared.workspace.showsProject)
    await (await import('../../checkouts/workspace.js')).workspaceFolder(shared.workspace, shared.resources);
  const start = shared.workspace.showsProject ? services.cwd : reach.home;
  const timeoutMs = toMilliseconds(await textSetting(call, bashConfig.timeout)) ?? DEFAULT_TIMEOUT_MS;
  return [
    bashTool({
      rules,
      reach,
      cwd: await realPathOf(resolve(start, await textSetting(call, bashConfig.workingDirectory))),
      run: ({ script, cwd, usesAllowRule }, signal) =>
        runCommand(call, {
          script,
          cwd,
          timeoutMs,
          signal,
          admits: safeForModel(services.secrets.mask, usesAllowRule),
        }),
    }),
  ];
}
