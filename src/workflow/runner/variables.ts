/** The template and JavaScript variables that come from a run's context, such as `pr`, `event` and `files`. */
import { extname } from 'node:path';
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Memory } from '../../lib/domain/memory.js';
import { hasMinPermission, isFirstTimer } from '../../lib/domain/permissions.js';
import { lazyRecord } from '../../lib/util/lazy-record.js';
import type { Log } from '../../lib/util/log.js';
import { groupBy, isDictionary, sum, type Dictionary } from '../../lib/util/values.js';

const LARGE_CHANGE_LINES = 50;

/** The JavaScript sandbox then copies only the members that a script reads, not every patch for `pr.title`. */
const lazyMembers = (value: Dictionary): Dictionary =>
  lazyRecord(
    () => Object.keys(value),
    (key) => (Object.hasOwn(value, key) ? value[key] : undefined),
  );

export function contextVariables(context: Context): { template: Dictionary; script: Dictionary } {
  const files = changedFiles(context);
  const pr = prVariable(context);
  const event = eventVariable(context);
  const { conversation, slackEvent, webhook, association, payload = {} } = context;
  const common = {
    files,
    fileCount: files.length,
    filesCount: files.length,
    filesChanged: pr.filesChanged,
    description: pr.body,
    branch: pr.head,
    baseBranch: pr.base,
    conversation,
    slack:
      slackEvent || conversation?.transport === 'slack' ? { event: slackEvent, conversation } : undefined,
    webhook,
    utils: utilsVariable(files),
  };
  const atLeast = (level: string) => (): boolean => hasMinPermission(association, level);
  return {
    template: { ...common, pr, event: overlay(payload, event) },
    script: {
      ...common,
      pr: lazyMembers(pr),
      event: lazyMembers({ ...overlay(event, payload), name: context.event }),
      hasMinPermission: (level: string) => hasMinPermission(association, level),
      isOwner: atLeast('OWNER'),
      isMember: atLeast('MEMBER'),
      isCollaborator: atLeast('COLLABORATOR'),
      isContributor: atLeast('CONTRIBUTOR'),
      isFirstTimer: () => isFirstTimer(association),
    },
  };
}

/** Merges two levels deep, so that `event.issue` has both the payload's fields and Visor's own. */
function overlay(base: Dictionary, overrides: Dictionary): Dictionary {
  const merged = Object.entries(overrides).map(([key, value]) => {
    const other = base[key];
    return [key, isDictionary(value) && isDictionary(other) ? { ...other, ...value } : (value ?? other)];
  });
  return { ...base, ...Object.fromEntries(merged) };
}

function prVariable(context: Context): Dictionary {
  const { pr, issue, repository } = context;
  const { number = 0, title = '', body = '', author = '' } = pr ?? issue ?? {};
  const { base = '', head = '', files = [] } = pr ?? {};
  const totalAdditions = sum(files.map((file) => file.additions));
  const totalDeletions = sum(files.map((file) => file.deletions));
  return {
    number,
    title,
    body,
    description: body,
    author,
    authorAssociation: pr?.authorAssociation ?? context.association,
    base,
    baseBranch: base,
    head,
    branch: head,
    headBranch: head,
    repo: repository && `${repository.owner}/${repository.name}`,
    labels: pr?.labels ?? issue?.labels ?? [],
    files,
    filesChanged: files.map((file) => file.filename),
    totalAdditions,
    totalDeletions,
    totalChanges: totalAdditions + totalDeletions,
    isIncremental: context.action === 'synchronize',
  };
}

function eventVariable({ event, action, repository, comment, issue, pr, payload }: Context): Dictionary {
  return {
    name: event,
    event_name: event,
    action,
    isPullRequest: issue ? issue.isPullRequest : Boolean(pr?.number),
    repository: repository && {
      owner: repository.owner,
      name: repository.name,
      fullName: `${repository.owner}/${repository.name}`,
    },
    comment,
    issue,
    pullRequest: pr && {
      number: pr.number,
      state: pr.state,
      draft: pr.draft,
      headSha: pr.headSha,
      headRef: pr.head,
      baseSha: pr.baseSha,
      baseRef: pr.base,
    },
    payload,
  };
}

function utilsVariable(files: ChangedFile[]): Dictionary {
  const now = new Date().toISOString();
  const withStatus = (status: string): ChangedFile[] => files.filter((file) => file.status === status);
  return {
    now,
    today: now.slice(0, 10),
    totalFiles: files.length,
    addedFiles: withStatus('added'),
    modifiedFiles: withStatus('modified'),
    removedFiles: withStatus('removed'),
    renamedFiles: withStatus('renamed'),
    filesByExtension: Object.fromEntries(
      groupBy(files, (file) => extname(file.filename).slice(1).toLowerCase() || 'noext'),
    ),
    hasLargeChanges: files.some((file) => file.changes > LARGE_CHANGE_LINES),
  };
}

/** The `memory` object and the `log` function that JavaScript sees. */
export function scriptGlobals(memory: Memory, log: Log): Dictionary {
  const methods = ['get', 'has', 'list', 'getAll', 'set', 'append', 'increment', 'delete', 'clear'] as const;
  return {
    memory: Object.fromEntries(methods.map((name) => [name, memory[name].bind(memory)])),
    log: (...values: unknown[]) =>
      log.info(
        values.map((value) => (typeof value === 'string' ? value : String(JSON.stringify(value)))).join(' '),
      ),
  };
}
