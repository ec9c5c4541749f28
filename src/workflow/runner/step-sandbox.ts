/** Decides which sandbox a step runs in. Both the step's `sandbox` and the top-level one may be Liquid. */
import { expandActionsStyle } from '../../config/lang/expand.js';
import { hasLiquid } from '../../config/lang/templates.js';
import { chooseFrom } from '../../config/problems.js';
import type { StepCall } from '../steps/call.js';
import { renderSetting } from '../steps/templates.js';

/** Sets `sandboxName`. Throws if a template gives a name that is not under `sandboxes`. */
export async function withSandbox(call: StepCall): Promise<StepCall> {
  const { sandbox: fallback, sandboxes = {} } = call.config.settings;

  async function nameFrom(source = ''): Promise<string> {
    if (!hasLiquid(source)) return source;
    const name = await renderSetting(call, expandActionsStyle(source, call.env));
    if (!name || Object.hasOwn(sandboxes, name)) return name;
    const known = Object.keys(sandboxes);
    const hint = known.length > 0 ? chooseFrom(name, known) : 'Define it under `sandboxes`.';
    throw new Error(`No sandbox is named "${name}". ${hint}`);
  }

  return {
    ...call,
    sandboxName: (await nameFrom(call.rawKeys.sandbox)) || (await nameFrom(fallback)),
    // A workflow inherits the name. With the workflow's own inputs, the template could render empty.
    async runWorkflow(workflow, ...rest) {
      const sandbox = workflow.settings.sandbox ?? (await nameFrom(fallback));
      return call.runWorkflow({ ...workflow, settings: { ...workflow.settings, sandbox } }, ...rest);
    },
  };
}
