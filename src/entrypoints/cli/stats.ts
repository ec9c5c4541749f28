/** `visor stats`: what became of the findings in a repository's recently closed pull requests. */
import { endpointsFrom } from '../../github/credentials.js';
import { describeError } from '../../github/errors.js';
import { readPastOutcomes } from '../../github/outcomes.js';
import { parseRepository } from '../../github/payloads.js';
import { listClosedPulls } from '../../github/pulls.js';
import { localRepositoryName } from '../../github/repository.js';
import {
  summarizeOutcomes,
  type OutcomeSummary,
  type PullOutcomes,
  type Tally,
} from '../../lib/domain/outcomes.js';
import { UserError } from '../../lib/domain/problem.js';
import { openGit } from '../../lib/git/git.js';
import { oneLine, plural, truncate } from '../../lib/util/text.js';
import { printable } from '../../review/report/terminal-text.js';
import { formatCost, percent } from '../../review/report/wording.js';
import { connectToGitHub, loadGitHubCredentials, type GitHubFlags } from '../shared/github-auth.js';
import { alignColumns, type Terminal, type Verbosity } from './terminal.js';

interface StatsFlags extends Verbosity, GitHubFlags {
  repo?: string;
  limit: number;
  output: string;
}

const PULLS_AT_ONCE = 4;
/** Models make up their rule ids, so most occur only once. The JSON has them all. */
const MAX_RULES = 15;
const MAX_NAME_CHARS = 40;

export async function stats(terminal: Terminal, flags: StatsFlags): Promise<number> {
  const { cwd, env, log, clock, signal } = terminal;
  const name = flags.repo ?? (await localRepositoryName(env, openGit(cwd, env)));
  const repository = parseRepository(name, endpointsFrom(env).serverUrl);
  if (!repository)
    throw new UserError(
      name
        ? `Give --repo as owner/name, not "${name}".`
        : 'There is no `origin` remote here. Give --repo owner/name.',
    );
  const credentials = await loadGitHubCredentials(terminal, flags);
  if (!credentials)
    throw new UserError('GitHub tells only a signed-in user which threads are resolved. Set GITHUB_TOKEN.');
  const client = await connectToGitHub(terminal, credentials, repository);
  const unreadable = (error: unknown): never => {
    throw new UserError(
      `Could not read the pull requests of ${name}: ${describeError(error)}. Check the name, and that GITHUB_TOKEN may read them.`,
    );
  };

  const closed = await listClosedPulls(client, flags.limit).catch(unreadable);
  const pulls: PullOutcomes[] = [];
  for (let start = 0; start < closed.length; start += PULLS_AT_ONCE) {
    signal.throwIfAborted();
    terminal.setStatusLine(`[${start}/${closed.length}] Reading pull requests …`);
    const batch = closed.slice(start, start + PULLS_AT_ONCE);
    const read = batch.map((pull) => readPastOutcomes({ client, log, clock }, repository, pull));
    pulls.push(...(await Promise.all(read).catch(unreadable)).filter((pull) => pull !== undefined));
  }
  terminal.setStatusLine('');
  const summary = summarizeOutcomes(pulls);
  const heading = `${name}: Visor commented on ${pulls.length} of the last ${plural(closed.length, 'closed pull request')}.`;
  terminal.print(
    flags.output === 'json'
      ? JSON.stringify({ repository: name, ...summary, pulls }, null, 2)
      : [heading, ...(pulls.length > 0 ? summaryLines(summary) : [])].join('\n'),
  );
  return 0;
}

function summaryLines(summary: OutcomeSummary): string[] {
  const {
    total,
    byLens,
    byRule,
    bySeverity,
    cost,
    pullRequests,
    pullRequestsOfUnknownCost: unknown,
  } = summary;
  const rowOf = ({ name, counts, decided, actedOn }: Tally): string[] => [
    printable(truncate(oneLine(name), MAX_NAME_CHARS)),
    actedOn === null ? '' : percent(actedOn),
    ...[decided, counts.fixed, counts.dismissed, counts['thumbed-down'], counts.merged].map(String),
  ];
  const section = (title: string, tallies: Tally[]): string[][] => [
    [],
    [title, 'Acted on', 'Findings', 'Fixed', 'Dismissed', 'Thumbed down', 'Merged as it was'],
    ...tallies.filter(({ decided }) => decided > 0).map(rowOf),
  ];
  const tables = [
    ...section('Lens', byLens),
    ...section('Severity', bySeverity),
    ...section(byRule.length > MAX_RULES ? `Rule (top ${MAX_RULES})` : 'Rule', byRule.slice(0, MAX_RULES)),
  ];
  const { fixed, undecided } = total.counts;
  const known = pullRequests - unknown;
  return [
    total.actedOn === null
      ? 'No finding has an outcome.'
      : `Authors acted on ${fixed} of ${plural(total.decided, 'finding')} (${percent(total.actedOn)}).`,
    ...(undecided > 0
      ? [`Not counted: ${plural(undecided, 'finding')} whose code was not merged as it was reviewed.`]
      : []),
    known === 0
      ? 'The cost is unknown.'
      : `The reviews cost ${formatCost(cost)}, or ${formatCost(cost / known)} for each pull request${unknown > 0 ? `, without ${unknown} of unknown cost` : ''}.`,
    ...(total.decided > 0 ? alignColumns(tables) : []),
  ];
}
