/** Searches Sentry's MCP server for a file's errors. The server's tools and their arguments differ between versions. */
import { resultText, type Tool } from '../../../ai/tools/tool.js';
import { alternatives } from '../../../lib/util/text.js';
import { isDictionary, parseJson, toList, type Dictionary } from '../../../lib/util/values.js';
import { argumentNames, listTools, requiredNames, withDefaults, type ServerAccess } from './integration.js';
import type { LookupSources } from './lookup-sources.js';

/** The best first. They only read, and no other tool is called except `find_organizations`. */
const SEARCH_TOOLS = ['search_issues', 'list_issues', 'find_errors', 'search_errors', 'search_events'];
const ORGANIZATION_ARGUMENT = /^org(?:ani[sz]ation)?_?(?:slug|id)?(?:_?or_?(?:id|slug))?$/i;
const PROJECT_ARGUMENT = /^project_?(?:slug|id)?(?:_?or_?(?:id|slug))?$/i;
const FILE_ARGUMENT = /^(?:file_?(?:name|path)?|path)$/i;
const QUERY_ARGUMENT = /query$/i;
const RECENT_DAYS = 14;
const MAX_ERRORS = 10;

interface Organization {
  slug: string;
  regionUrl?: string;
}

/** Connects, and gives a function from a file's path to the server's answer. */
export async function openErrorSearch(
  sources: LookupSources,
  access: ServerAccess,
  signal: AbortSignal,
): Promise<(path: string) => Promise<string>> {
  // Sentry's hosted server keeps `Bearer` for the tokens of its own OAuth sign-in.
  const scheme = new URL(access.url).hostname === 'mcp.sentry.dev' ? 'Sentry-Bearer' : 'Bearer';
  const tools = await listTools(sources, access, signal, scheme);
  // A tool that takes no file and no query would answer with the errors of every file.
  const tool = SEARCH_TOOLS.flatMap((wanted) => tools.filter(({ name }) => name === wanted)).find(
    (candidate) =>
      argumentNames(candidate).some((name) => FILE_ARGUMENT.test(name) || QUERY_ARGUMENT.test(name)),
  );
  if (!tool) throw new Error(`Its server offers no ${alternatives(SEARCH_TOOLS)}. Check SENTRY_MCP_URL.`);
  // A URL that ends in an organisation's name gives tools without this argument.
  const needsOrganization = argumentNames(tool).some((name) => ORGANIZATION_ARGUMENT.test(name));
  const organization = needsOrganization ? await findOrganization(sources, tools, signal) : undefined;
  const project = sources.env.SENTRY_PROJECT?.trim() || undefined;

  return async (path) => {
    const args = searchArguments(tool, { file: nameInStackTraces(path), organization, project });
    const missing = requiredNames(tool).find((name) => !(name in args));
    if (missing) throw new Error(`The tool '${tool.name}' needs \`${missing}\`. ${remedyFor(missing)}`);
    return resultText(await tool.call(withDefaults(tool, args), signal));
  };
}

function remedyFor(argument: string): string {
  if (ORGANIZATION_ARGUMENT.test(argument)) return 'Set SENTRY_ORG.';
  return PROJECT_ARGUMENT.test(argument)
    ? 'Set SENTRY_PROJECT.'
    : 'Add the server to `ai_mcp_servers` instead.';
}

/** A deployed path starts differently from the repository's, and the JVM's stack traces have no folders at all. */
const nameInStackTraces = (path: string): string =>
  path
    .split('/')
    .slice(/\.(?:java|kt|scala|groovy)$/.test(path) ? -1 : -2)
    .join('/');

function searchArguments(
  tool: Tool,
  { file, organization, project }: { file: string; organization?: Organization; project?: string },
): Dictionary {
  const inFile = `stack.filename:"*${file}"`;
  // Events have no status and no `lastSeen`.
  const query = tool.name.endsWith('_issues') ? `is:unresolved lastSeen:-${RECENT_DAYS}d ${inFile}` : inFile;
  const values: [RegExp, unknown][] = [
    [ORGANIZATION_ARGUMENT, organization?.slug],
    [/^region_?url$/i, organization?.regionUrl],
    [PROJECT_ARGUMENT, project],
    [FILE_ARGUMENT, file],
    [/^natural_?language_?query$/i, `Errors of the last ${RECENT_DAYS} days that match ${inFile}`],
    [QUERY_ARGUMENT, query],
    [/^dataset$/, 'errors'],
    [/^stats_?period$/i, `${RECENT_DAYS}d`],
    [/^limit$/, MAX_ERRORS],
  ];
  return Object.fromEntries(
    argumentNames(tool)
      .map((name) => [name, values.find(([pattern]) => pattern.test(name))?.[1]])
      .filter(([, value]) => value !== undefined),
  );
}

async function findOrganization(
  { env, context }: LookupSources,
  tools: Tool[],
  signal: AbortSignal,
): Promise<Organization | undefined> {
  const slug = env.SENTRY_ORG?.trim();
  if (slug) return { slug };
  const tool = tools.find(({ name }) => name === 'find_organizations');
  if (!tool) return undefined;
  const found = parseOrganizations(resultText(await tool.call(withDefaults(tool, {}), signal)));
  const owner = context.repository?.owner.toLowerCase();
  const chosen = found.length === 1 ? found[0] : found.find((organization) => organization.slug === owner);
  if (!chosen) throw new Error(`The token reaches ${found.length} organisations. Set SENTRY_ORG.`);
  return chosen;
}

/** The list is JSON, or Markdown with a heading such as `## **acme**` for each organisation. */
function parseOrganizations(text: string): Organization[] {
  const parsed = parseJson(text);
  if (parsed !== undefined) {
    return toList(isDictionary(parsed) ? (parsed.organizations ?? parsed) : parsed)
      .filter(isDictionary)
      .flatMap(({ slug, regionUrl }) =>
        typeof slug === 'string' ? { slug, regionUrl: regionUrl ? String(regionUrl) : undefined } : [],
      );
  }
  return text.split(/^(?=## )/m).flatMap((section) => {
    const slug = /^## \**([\w-]+)\**[ \r]*$/m.exec(section)?.[1];
    return slug ? { slug, regionUrl: /Region URL:\** *(https:\S+)/.exec(section)?.[1] } : [];
  });
}
