import { isWorkflow } from './file-kinds.js';
import type { Hit, Rule } from './rule.js';
import type { ScannedFile } from './scanned-file.js';
import { expressionsIn } from './workflow-expression.js';
import {
  child,
  envValue,
  fromLineStart,
  globalsOf,
  isShellScript,
  lineage,
  lineAt,
  outline,
  usesAction,
  type Entry,
  type Globals,
} from './workflow-outline.js';

/** These run with secrets and a writable token even when a fork sets them off. */
const PRIVILEGED = /\b(?:pull_request_target|workflow_run|issue_comment)\b/g;

const HEAD_PATH =
  /^github\.head_ref$|\.pull_request\.(?:head\.(?:sha|ref|repo\.full_name)|merge_commit_sha)$|\.workflow_run\.(?:head_(?:sha|branch|commit\.id)|pull_requests\.\*\.head\.(?:sha|ref))$|\.outputs\.(?:pr[_-])?head[_-](?:sha|ref)$/;
const PULL_REF = /\bpull\/.{1,200}?\/(?:head|merge)\b/;
const SWITCHES_TREE = /\b(?:gh pr checkout|git (?:checkout|switch|merge|pull|reset --hard)(?![\w-])).*/g;

/** Conditions that keep strangers' code out, or that leave it to a maintainer to let it in. */
const GATES = [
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

export const workflowUntrustedCheckout: Rule = async (file) => {
  if (!isWorkflow(file.path) || file.added.size === 0) return [];
  const entries = (await file.passages()).flatMap(outline);
  const globals = globalsOf(entries);
  const triggers = privilegedTriggers(entries);
  const fresh = triggers.find((trigger) => isNewTrigger(file, trigger));
  return entries.flatMap((entry): Hit[] => {
    const trigger = fresh ?? triggers[0];
    const checkout = trigger && checkoutLines(entry, globals);
    if (!checkout?.length || !trigger || isGated(entry, globals)) return [];
    const line = checkout.find((candidate) => file.added.has(candidate)) ?? fresh?.line;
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

function privilegedTriggers(entries: Entry[]): Trigger[] {
  return entries.flatMap((entry) => {
    const top = lineage(entry).at(-1);
    const isListed = top?.key === 'on' && (entry === top || (entry.key === '-' && entry.parent === top));
    if (isListed) {
      return Array.from(entry.value.matchAll(PRIVILEGED), ({ 0: name, index }) => ({
        name,
        line: lineAt(entry, index),
      }));
    }
    const isKey = entry === top || (top?.key === 'on' && entry.parent === top);
    const followsOwnBranches = entry.key === 'workflow_run' && child(entry, 'branches');
    return isKey && !followsOwnBranches && entry.key.match(PRIVILEGED)?.[0] === entry.key
      ? [{ name: entry.key, line: entry.line }]
      : [];
  });
}

const isNewTrigger = (file: ScannedFile, { name, line }: Trigger): boolean =>
  file.added.has(line) &&
  !file.hunks.some(({ lines }) => lines.some(({ kind, text }) => kind === 'removed' && text.includes(name)));

/** The lines on which `entry` checks out the head, if it does. */
function checkoutLines(entry: Entry, globals: Globals): number[] {
  const namesHead = (text: string): boolean =>
    PULL_REF.test(text) ||
    expressionsIn(text).some(({ paths }) => paths.some((path) => HEAD_PATH.test(path)));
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
  return [...entry.value.matchAll(SWITCHES_TREE)]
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
function isGated(entry: Entry, globals: Globals): boolean {
  const owners = lineage(entry);
  const needs = child(
    owners.find(({ parent }) => parent?.key === 'jobs'),
    'needs',
  );
  const names = [needs, ...(needs?.children ?? [])].flatMap((item) => item?.value.match(/[\w-]+/g) ?? []);
  const needed = names.flatMap((name) => globals.jobs.get(name) ?? []);
  return [...owners, ...needed].some((owner) => {
    const condition = child(owner, 'if')?.value ?? '';
    return GATES.some((gate) => gate.test(condition));
  });
}
