import type { Context } from '../../lib/domain/context.js';
import { hasFile } from '../../lib/domain/issue.js';
import { sha256 } from '../../lib/util/hashes.js';
import type { ReportedFinding } from '../findings/merge.js';

export function repositoryUrl({ repository }: Context): string | undefined {
  return repository && `${repository.serverUrl}/${repository.owner}/${repository.name}`;
}

export const encodePath = (path: string): string =>
  path.toWellFormed().split('/').map(encodeURIComponent).join('/');

/** Undefined where GitHub has no page that is sure to show the line. */
export function permalink(context: Context, finding: ReportedFinding): string | undefined {
  const { pr } = context;
  const { line, endLine = line, side } = finding;
  const url = repositoryUrl(context);
  if (
    !url ||
    !pr?.headSha ||
    !(pr.number || context.audit) ||
    !hasFile(finding) ||
    finding.file.startsWith('/')
  )
    return undefined;
  // A removed line is numbered as in the merge base, which only the pull request's own diff is sure to show.
  if (side === 'LEFT') {
    return `${url}/pull/${pr.number}/files#diff-${sha256(finding.file).toString('hex')}L${line}`;
  }
  const path = encodePath(finding.file);
  // Without `plain`, GitHub renders such files and ignores the line.
  const query = line > 0 && /\.(md|markdown|rst|adoc|csv|tsv|svg|ipynb)$/i.test(path) ? '?plain=1' : '';
  const lines = line > 0 ? `#L${line}${endLine > line ? `-L${endLine}` : ''}` : '';
  return `${url}/blob/${finding.commit ?? pr.headSha}/${path}${query}${lines}`;
}
