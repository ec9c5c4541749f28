import { auditContext, readShards } from '../../events/audit-context.js';
import { UserError } from '../../lib/domain/problem.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { plural } from '../../lib/util/text.js';
import { parseShard } from '../../review/audit/audit.js';
import { reportJson } from '../../review/report/json.js';
import { maskResult } from '../../review/report/masking.js';
import { decideReview } from '../../review/verdict/verdict.js';
import { plan, run } from '../../workflow/runner/run.js';
import { READ_ONLY_POLICY, withGitHub } from '../shared/github-auth.js';
import type { RunFlags } from './flags.js';
import { printResult } from './print-result.js';
import { openConfig, toRunOptions } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor audit` */
export async function audit(
  terminal: Terminal,
  flags: RunFlags & { shard?: string; reportFile?: string },
): Promise<number> {
  const { log, secrets, cwd } = terminal;
  const shard = flags.shard === undefined ? undefined : parseShard(flags.shard);
  const { config, services: local } = await openConfig(terminal, flags);
  const options = toRunOptions(terminal, config, flags);
  if (plan(config, { event: 'schedule' }, options).queued.length === 0)
    throw new UserError('No step runs on `schedule`. `visor plan --event schedule` says why.');
  const context = await auditContext({ event: 'schedule' }, { tree: local.head, git: local.git, shard });
  log.info(
    `Auditing ${plural(context.audit?.fileCount ?? 0, 'file')}${shard ? `, shard ${flags.shard}` : ''}.`,
  );
  const services = await withGitHub(local, terminal, flags, { policy: READ_ONLY_POLICY });
  const result = maskResult(await run(config, context, services, options), secrets.mask);

  const reportFile = flags.reportFile ?? (shard && flags.outputFile);
  const report = (): string => JSON.stringify(reportJson(result, decideReview(result)), null, 2);
  terminal.setStatusLine('');
  if (reportFile) await writeOutputFile(cwd, reportFile, `${report()}\n`);
  else if (shard) terminal.print(report());
  // A shard has no verdict. `visor merge` decides the verdict for the whole audit.
  return shard ? 0 : printResult(terminal, flags, config, result, true);
}

/** `visor merge` */
export async function merge(terminal: Terminal, flags: RunFlags, [folder = '.']: string[]): Promise<number> {
  const { config } = await openConfig(terminal, flags);
  const result = await readShards(terminal.cwd, folder, { event: 'schedule' }, terminal.log);
  const hasMissingShards = Boolean(result.context.audit?.missingShards?.length);
  return (await printResult(terminal, flags, config, result, true)) || Number(hasMissingShards);
}
