/** The `workflow-injection` and `workflow-untrusted-checkout` rules for GitHub Actions workflows. */
import { isWorkflow, runsInActions } from './file-kinds.js';
import { addsLine, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';
import {
  child,
  envValue,
  findExpressions,
  fromLineStart,
  globalsOf,
  isShellScript,
  isUntrusted,
  lineAt,
  parseOutline,
  selfAndAncestors,
  UNKNOWN_KEY,
  usesAction,
  type WorkflowGlobals,
  type YamlEntry,
} from './workflow-parser.js';

const SHELL_COMMAND =
  /^(?:(?:echo|printf|git|gh|curl|npm|npx|node|python3?|docker|export|make|bash|sh) |if \[|\.\/|[A-Z_]+=)/m;

export const workflowInjectionRule: ScanRule = async (file) => {
  if (!runsInActions(file.path) || !addsLine(file, /\$\{\{|\bgithub[.[]/i)) return [];
  const entries = (await file.fullestExcerpts()).flatMap(parseOutline);
  const globals = globalsOf(entries);
  const findings = entries.filter(isScriptEntry).flatMap((script) => findInjections(script, globals, file));
  // Only the first finding on a line is kept.
  return findings.sort((a, b) => Number(b.severity === 'critical') - Number(a.severity === 'critical'));
};

/** The inputs that common actions run as code. */
const SCRIPT_INPUTS = new Map([
  ['script', ['actions/github-script', 'appleboy/ssh-action']],
  ['inlineScript', ['azure/cli', 'azure/powershell']],
  ['command', ['nick-fields/retry', 'nick-invision/retry']],
]);

/** By its name, an output that passes on a pull request's branch. The step that sets it may have cleaned it. */
const BRANCH_OUTPUT = /^(?:steps|needs)\.[\w-]+\.outputs\.(?:pr[_-])?head[_-](?:ref|branch|ref_branch)$/;

function isScriptEntry(entry: YamlEntry): boolean {
  if (entry.key === UNKNOWN_KEY) return SHELL_COMMAND.test(entry.value);
  const actions = SCRIPT_INPUTS.get(entry.key);
  if (!actions) return isShellScript(entry);
  const step = entry.parent?.parent;
  return child(step, 'uses')
    ? actions.some((action) => usesAction(step, action))
    : entry.key === 'script' && /\b(?:const|await|core\.)/.test(entry.value);
}

function findInjections(script: YamlEntry, globals: WorkflowGlobals, file: ScannedFile): RuleFinding[] {
  return findExpressions(script.value).flatMap(({ offset, paths }) => {
    const start = lineAt(script, offset);
    const end = lineAt(script, script.value.indexOf('}}', offset));
    const lines = Array.from({ length: end - start + 1 }, (_, at) => start + at);
    const inComment = /^(?:#|\/\/)/.test(fromLineStart(script, offset));
    return paths.flatMap((path): RuleFinding[] => {
      const variable = path.startsWith('env.') ? envValue(globals, script, path.slice(4)) : undefined;
      const sources = variable ? findExpressions(variable.value).flatMap((inner) => inner.paths) : [path];
      const source = sources.find(isUntrusted) ?? sources.find((name) => BRANCH_OUTPUT.test(name));
      const line = [...lines, variable?.line ?? 0].find((candidate) => file.added.has(candidate));
      // Only text that can hold a line break gets out of a comment.
      if (!source || !line || (inComment && /(?:title|ref|label|branch|name|email)$/.test(source))) return [];
      const isJavaScript =
        script.key === 'script' && !usesAction(script.parent?.parent, 'appleboy/ssh-action');
      const read = isJavaScript ? 'process.env.NAME' : '"$NAME"';
      return [
        {
          line,
          severity: isUntrusted(source) ? 'critical' : 'warning',
          category: 'security',
          message: `\`${source}\` is pasted into a script before it runs, so whoever writes that text can run commands with this job's token and secrets.`,
          suggestion: `Set it as a variable under \`env:\` and read that as \`${read}\`, not through an expression.`,
        },
      ];
    });
  });
}

/** These triggers run with secrets and a writable token even when the event comes from a fork. */
const PRIVILEGED_TRIGGER = /\b(?:pull_request_target|workflow_run|issue_comment)\b/g;

const HEAD_PATH =
  /^github\.head_ref$|\.pull_request\.(?:head\.(?:sha|ref|repo\.full_name)|merge_commit_sha)$|\.workflow_run\.(?:head_(?:sha|branch|commit\.id)|pull_requests\.\*\.head\.(?:sha|ref))$|\.outputs\.(?:pr[_-])?head[_-](?:sha|ref)$/;
const PULL_REF = /\bpull\/.{1,200}?\/(?:head|merge)\b/;
const CHECKOUT_COMMAND = /\b(?:gh pr checkout|git (?:checkout|switch|merge|pull|reset --hard)(?![\w-])).*/g;

/** `if:` conditions that exclude code from forks, or that require a maintainer's approval. */
const GUARD_CONDITIONS = [
  /\.(?:full_name|repo\.id|repository\.id|owner\.login)\s*==|==\s*[\w.]+\.full_name/,
  /\.fork\s*(?:==\s*false|!=\s*true)|!\s*[\w.]+\.fork\b/,
  /(?<!!\s*[\w.]*)\.merged\b(?!\s*(?:==\s*false|!=\s*true))/,
  /\.event\s*(?:==\s*'(?:push|release|schedule)'|!=\s*'pull_request')/,
  /author_association|\.labels\.|\.label\.name|(?:actor|\.login|head_branch)\s*==/,
];

interface Trigger {
  name: string;
  line: number;
}

export const untrustedCheckoutRule: ScanRule = async (file) => {
  if (!isWorkflow(file.path) || file.added.size === 0) return [];
  const entries = (await file.fullestExcerpts()).flatMap(parseOutline);
  const globals = globalsOf(entries);
  const triggers = privilegedTriggers(entries);
  const addedTrigger = triggers.find((trigger) => isNewTrigger(file, trigger));
  return entries.flatMap((entry): RuleFinding[] => {
    const trigger = addedTrigger ?? triggers[0];
    const checkout = trigger && checkoutLines(entry, globals);
    if (!checkout?.length || !trigger || isGuarded(entry, globals)) return [];
    const line = checkout.find((candidate) => file.added.has(candidate)) ?? addedTrigger?.line;
    if (!line) return [];
    return [
      {
        line,
        severity: 'critical',
        category: 'security',
        message: `This workflow runs on \`${trigger.name}\` and checks out the pull request's head, so anything it then builds or runs is a stranger's code with this repository's secrets and token.`,
        suggestion:
          'Build the pull request in a `pull_request` workflow, and check out only the base in this one.',
      },
    ];
  });
};

function privilegedTriggers(entries: YamlEntry[]): Trigger[] {
  return entries.flatMap((entry) => {
    const top = selfAndAncestors(entry).at(-1);
    const isListed = top?.key === 'on' && (entry === top || (entry.key === '-' && entry.parent === top));
    if (isListed) {
      return Array.from(entry.value.matchAll(PRIVILEGED_TRIGGER), ({ 0: name, index }) => ({
        name,
        line: lineAt(entry, index),
      }));
    }
    const isKey = entry === top || (top?.key === 'on' && entry.parent === top);
    const followsOwnBranches = entry.key === 'workflow_run' && child(entry, 'branches');
    return isKey && !followsOwnBranches && entry.key.match(PRIVILEGED_TRIGGER)?.[0] === entry.key
      ? [{ name: entry.key, line: entry.line }]
      : [];
  });
}

const isNewTrigger = (file: ScannedFile, { name, line }: Trigger): boolean =>
  file.added.has(line) &&
  !file.hunks.some(({ lines }) => lines.some(({ kind, text }) => kind === 'removed' && text.includes(name)));

/** The lines on which `entry` checks out the head, if it does. */
function checkoutLines(entry: YamlEntry, globals: WorkflowGlobals): number[] {
  const namesHead = (text: string): boolean =>
    PULL_REF.test(text) ||
    findExpressions(text).some(({ paths }) => paths.some((path) => HEAD_PATH.test(path)));
  const refersToHead = (text: string): boolean =>
    namesHead(text) ||
    [...text.matchAll(/(?:env\.|\$\{?)(\w+)/g)].some(([, name = '']) =>
      namesHead(envValue(globals, entry, name)?.value ?? ''),
    );

  if (entry.key === 'with' && usesAction(entry.parent, 'actions/checkout')) {
    const ref = child(entry, 'ref');
    const inputs = [ref, child(entry, 'repository')];
    return inputs.flatMap((input) => (input && refersToHead(input.value) ? [input.line] : []));
  }
  if (!isShellScript(entry)) return [];
  const fetchesHead = PULL_REF.test(entry.value);
  return [...entry.value.matchAll(CHECKOUT_COMMAND)]
    .filter(({ index }) => !/^(?:#|echo )/.test(fromLineStart(entry, index)))
    .filter(([command]) => {
      const target = command.trim().split(/\s+/).at(-1) ?? '';
      const takesFetched =
        fetchesHead && (command.includes('FETCH_HEAD') || entry.value.includes(`:${target}`));
      return command.startsWith('gh') || takesFetched || refersToHead(command);
    })
    .map(({ index }) => lineAt(entry, index));
}

/** Looks at the conditions of the step, of its job, and of the jobs which that needs. */
function isGuarded(entry: YamlEntry, globals: WorkflowGlobals): boolean {
  const owners = selfAndAncestors(entry);
  const needs = child(
    owners.find(({ parent }) => parent?.key === 'jobs'),
    'needs',
  );
  const names = [needs, ...(needs?.children ?? [])].flatMap((item) => item?.value.match(/[\w-]+/g) ?? []);
  const needed = names.flatMap((name) => globals.jobs.get(name) ?? []);
  return [...owners, ...needed].some((owner) => {
    const condition = child(owner, 'if')?.value ?? '';
    return GUARD_CONDITIONS.some((guard) => guard.test(condition));
  });
}
