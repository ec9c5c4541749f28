/** Handles one client's MCP requests for tools, prompts and resources. Secrets are masked here. */
import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import type { RequestHandlerExtra } from '@modelcontextprotocol/sdk/shared/protocol.js';
import {
  CallToolRequestSchema,
  ErrorCode,
  GetPromptRequestSchema,
  ListPromptsRequestSchema,
  ListResourcesRequestSchema,
  ListResourceTemplatesRequestSchema,
  ListRootsResultSchema,
  ListToolsRequestSchema,
  McpError,
  ReadResourceRequestSchema,
  type ServerNotification,
  type ServerRequest,
} from '@modelcontextprotocol/sdk/types.js';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readConfig } from '../../config/load.js';
import { chooseFrom } from '../../config/problems.js';
import { DEFAULTS_DIR, diskProject } from '../../config/project.js';
import { version } from '../../lib/os/assets.js';
import type { Log } from '../../lib/util/log.js';
import { oneLine } from '../../lib/util/text.js';
import { messageOf, once } from '../../lib/util/values.js';
import { bundledPrompt } from '../../review/lens/reviewer.js';
import { loadMcpResources } from './resources.js';
import type { McpSettings } from './settings.js';
import { inputSchemaOf, unknownNameMessage, type McpCall, type McpReply, type OfferedTool } from './tool.js';

const ROOTS_TIMEOUT_MS = 10_000;

type RequestContext = RequestHandlerExtra<ServerRequest, ServerNotification>;

export function createProtocolServer(
  tools: OfferedTool[],
  { log, secrets }: Pick<McpSettings, 'log' | 'secrets'>,
): Server {
  const server = new Server(
    { name: 'visor', version: version() },
    { capabilities: { tools: {}, prompts: {}, resources: {} } },
  );
  const prompts = once(loadMcpPrompts);
  const textItem = (text: string): { type: 'text'; text: string } => ({
    type: 'text',
    text: secrets.mask(text),
  });
  server.onerror = (error) => log.debug(`MCP: ${error.message}`);

  server.setRequestHandler(ListToolsRequestSchema, () => ({
    tools: tools.map((tool) => ({
      name: tool.name,
      description: tool.description,
      inputSchema: inputSchemaOf(tool),
      annotations: { readOnlyHint: tool.isReadOnly ?? false },
    })),
  }));

  server.setRequestHandler(
    CallToolRequestSchema,
    async ({ params: { name, arguments: args = {} } }, request) => {
      const tool = tools.find((known) => known.name === name);
      const call: McpCall = {
        signal: request.signal,
        roots: once(async () => (server.getClientCapabilities()?.roots ? listRoots(request, log) : [])),
        onEvent: createProgressNotifier(request, log),
      };
      const failure = (text: string): McpReply => ({ text, isError: true });
      const { text, isError } = tool
        ? await tool.call(args, call).catch((error: unknown) => failure(messageOf(error)))
        : failure(unknownNameMessage('tool', name, tools));
      return { content: [textItem(text)], ...(isError && { isError }) };
    },
  );

  server.setRequestHandler(ListPromptsRequestSchema, async () => ({
    prompts: (await prompts()).map(({ name, description }) => ({
      name,
      description,
      arguments: PROMPT_ARGUMENTS,
    })),
  }));

  server.setRequestHandler(GetPromptRequestSchema, async ({ params: { name, arguments: args } }) => {
    const prompt = (await prompts()).find((known) => known.name === name);
    if (!prompt)
      throw new McpError(
        ErrorCode.InvalidParams,
        secrets.mask(unknownNameMessage('prompt', name, await prompts())),
      );
    return {
      description: prompt.description,
      messages: [{ role: 'user', content: textItem(renderMcpPrompt(prompt, args?.diff)) }],
    };
  });

  server.setRequestHandler(ListResourcesRequestSchema, async () => ({
    resources: (await loadMcpResources()).map(({ text, ...listed }) => ({
      ...listed,
      size: Buffer.byteLength(text),
    })),
  }));

  // Clients ask every server with resources for its templates.
  server.setRequestHandler(ListResourceTemplatesRequestSchema, () => ({ resourceTemplates: [] }));

  server.setRequestHandler(ReadResourceRequestSchema, async ({ params: { uri } }) => {
    const resources = await loadMcpResources();
    const resource = resources.find((known) => known.uri === uri);
    if (resource) return { contents: [{ uri, mimeType: resource.mimeType, text: resource.text }] };
    const hint = chooseFrom(
      uri,
      resources.map((known) => known.uri),
    );
    throw new McpError(ErrorCode.InvalidParams, secrets.mask(`No resource has the URI "${uri}". ${hint}`));
  });
  return server;
}

/** Roots can change, so they are requested again for each call. */
async function listRoots({ sendRequest, signal }: RequestContext, log: Log): Promise<string[]> {
  try {
    const { roots } = await sendRequest({ method: 'roots/list' }, ListRootsResultSchema, {
      signal,
      timeout: ROOTS_TIMEOUT_MS,
    });
    return roots.map(({ uri }) => fileURLToPath(uri));
  } catch (error) {
    log.warn(`The client's roots could not be read, so the working directory stands in: ${messageOf(error)}`);
    return [];
  }
}

/** Clients may extend their timeout while they receive progress notifications. */
function createProgressNotifier({ _meta, sendNotification }: RequestContext, log: Log): McpCall['onEvent'] {
  const progressToken = _meta?.progressToken;
  let progress = 0;
  return (event) => {
    if (progressToken === undefined || event.type !== 'step-started') return;
    const params = { progressToken, progress: ++progress, message: `Running ${event.step}` };
    sendNotification({ method: 'notifications/progress', params }).catch((error: unknown) =>
      log.debug(`Progress was not sent: ${messageOf(error)}`),
    );
  };
}

interface McpPrompt {
  name: string;
  description: string;
  text: string;
}

const PROMPT_ARGUMENTS = [
  {
    name: 'diff',
    description: 'The change. Without it, the model is told which tool gives it.',
    required: false,
  },
];

/** The prompts of the bundled review, for a client that reviews with its own model. */
async function loadMcpPrompts(): Promise<McpPrompt[]> {
  const { config } = await readConfig(join(DEFAULTS_DIR, 'review-steps.yaml'), {
    project: diskProject(DEFAULTS_DIR),
  });
  const stepPrompts = [...config.steps.values()].flatMap(({ id, definition: { prompt } }) =>
    typeof prompt === 'string'
      ? [{ name: id, description: oneLine(prompt).replace(/(?<=\.) .*/, ''), text: prompt.trim() }]
      : [],
  );
  return [
    {
      name: 'finder',
      description: 'What counts as a defect in a change, and how to report one.',
      text: await bundledPrompt('finder'),
    },
    {
      name: 'verifier',
      description: 'Try to disprove drafted findings before they reach the author.',
      text: await bundledPrompt('verifier'),
    },
    ...stepPrompts,
  ];
}

const renderMcpPrompt = ({ text }: McpPrompt, diff: string | undefined): string =>
  diff
    ? `${text}\n\n<diff>\n${diff}\n</diff>`
    : `${text}\n\nRead every page of the change with the tool analyze_file_changes, or get_pr_diff for a pull request. Both give a plain unified diff.`;
