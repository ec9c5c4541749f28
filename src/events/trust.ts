/** Whose files a job obeys. */
import { existsSync, readdirSync } from 'node:fs';
import { diskProject, treeProject, type Project } from '../config/project.js';
import type { Tree } from '../lib/domain/tree.js';
import type { Job } from './job.js';

/** These run with secrets and a token that can write, whoever wrote the pull request. */
const PRIVILEGED = ['pull_request_target', 'issue_comment', 'pull_request_review_comment', 'workflow_run'];

export const hasCheckout = ({ workspace, server }: Job): boolean =>
  !server && existsSync(workspace) && readdirSync(workspace).length > 0;

export interface Versions {
  /** The base branch, or the default one. */
  base: Tree;
  /** The head of a pull request, with the paths that it changes. */
  change?: () => Promise<{ head: Tree; paths: Set<string> }>;
}

export function trustedProject(job: Job, { base, change }: Versions): Project {
  const { eventName, workspace } = job;
  if (job.server) return job.server.services.project;
  if (PRIVILEGED.includes(eventName)) return treeProject(workspace, base);
  if (hasCheckout(job)) return diskProject(workspace, job.inputs.configPath);
  // What a checkout would hold: the base with the pull request merged in.
  const read: Tree['read'] = async (path) => {
    const { head, paths } = (await change?.()) ?? {};
    return (head && paths?.has(path) ? head : base).read(path);
  };
  return treeProject(workspace, { ...base, read });
}
