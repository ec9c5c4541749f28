import { isActionManifest, isFixture, isWorkflow } from './file-kinds.js';
import type { Hit, Rule } from './rule.js';
import { addsLine, type ScannedFile } from './scanned-file.js';
import { expressionsIn, isUntrusted } from './workflow-expression.js';
import {
  child,
  envValue,
  fromLineStart,
  globalsOf,
  isShellScript,
  lineAt,
  outline,
  UNSEEN_KEY,
  usesAction,
  type Entry,
  type Globals,
} from './workflow-outline.js';

const SHELL_COMMAND =
  /^(?:(?:echo|printf|git|gh|curl|npm|npx|node|python3?|docker|export|make|bash|sh) |if \[|\.\/|[A-Z_]+=)/m;

export const workflowInjection: Rule = async (file) => {
  const isRun = isWorkflow(file.path) || (isActionManifest(file.path) && !isFixture(file.path));
  if (!isRun || !addsLine(file, /\$\{\{|\bgithub[.[]/i)) return [];
  const entries = (await file.passages()).flatMap(outline);
  const globals = globalsOf(entries);
  return entries.filter(isScript).flatMap((script) => injectionsIn(script, globals, file));
};

function isScript(entry: Entry): boolean {
  if (entry.key === UNSEEN_KEY) return SHELL_COMMAND.test(entry.value);
  if (entry.key !== 'script') return isShellScript(entry);
  const step = entry.parent?.parent;
  return child(step, 'uses')
    ? usesAction(step, 'actions/github-script')
    : /\b(?:const|await|core\.)/.test(entry.value);
}

function injectionsIn(script: Entry, globals: Globals, file: ScannedFile): Hit[] {
  return expressionsIn(script.value).flatMap(({ offset, paths }) => {
    const start = lineAt(script, offset);
    const end = lineAt(script, script.value.indexOf('}}', offset));
    const lines = Array.from({ length: end - start + 1 }, (_, at) => start + at);
    const inComment = /^(?:#|\/\/)/.test(fromLineStart(script, offset));
    return paths.flatMap((path): Hit[] => {
      const variable = path.startsWith('env.') ? envValue(globals, script, path.slice(4)) : undefined;
      const sources = variable ? expressionsIn(variable.value).flatMap((inner) => inner.paths) : [path];
      const source = sources.find(isUntrusted);
      const line = [...lines, variable?.line ?? 0].find((candidate) => file.added.has(candidate));
      // Only text that can hold a line break gets out of a comment.
      if (!source || !line || (inComment && /(?:title|ref|label|branch|name|email)$/.test(source))) return [];
      const read = script.key === 'script' ? 'process.env.NAME' : '"$NAME"';
      return [
        {
          line,
          severity: 'critical',
          category: 'security',
          message: `\`${source}\` is pasted into a script before it runs, so whoever writes that text can run commands with this job's token and secrets.`,
          suggestion: `Set it as a variable under \`env:\` and read that as \`${read}\`, not through an expression.`,
        },
      ];
    });
  });
}
