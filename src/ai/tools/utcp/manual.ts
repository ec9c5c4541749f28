import { HttpCallTemplateSchema, OpenApiConverter, type HttpCallTemplate } from '@utcp/http';
import { untilAborted } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import {
  isDictionary,
  mapStrings,
  messageOf,
  valueAt,
  type Dictionary,
  type Env,
} from '../../../lib/util/values.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import type { ToolSource } from '../source.js';
import type { Tool } from '../tool.js';
import { templateCaller } from './request.js';

export interface ManualSettings {
  /** For messages. */
  name: string;
  /** The manual itself, or the call template that fetches it. */
  source: { document: unknown } | { template: Dictionary };
  /** All that a manual can read. It comes from outside, so the environment is closed to it. */
  variables: Env;
  plugins: string[];
}

/** Reads a UTCP manual, or an OpenAPI document as one, on first use. */
export function utcpManual(
  { name, source, variables, plugins }: ManualSettings,
  { log, secrets, signal: running }: { log: Log; secrets: Secrets; signal: AbortSignal },
): ToolSource {
  const label = `The UTCP service "${name}"`;
  const callTemplate = templateCaller(log, secrets);
  let listing: Promise<Tool[]> | undefined;

  async function list(): Promise<Tool[]> {
    const template = 'template' in source ? httpTemplate(source.template) : undefined;
    const document = template ? await callTemplate(template, {}, running) : valueAt(source, 'document');
    return entriesOf(document, template).flatMap((entry) => {
      const protocol = valueAt(entry, 'tool_call_template.call_template_type');
      if (protocol === 'http' && plugins.includes(protocol)) return [toolOf(entry)];
      log.warn(`${label}: "${entry.name}" is left out, as the protocol ${protocol} is not available.`);
      return [];
    });
  }

  function toolOf({ name: tool, description, inputs, tool_call_template: written }: Dictionary): Tool {
    return {
      name: String(tool),
      description: String(description || tool),
      inputSchema: { type: 'object', ...(isDictionary(inputs) && inputs) },
      async call(args, signal) {
        const template = httpTemplate(mapStrings(written, (text) => fill(text, variables)));
        return callTemplate({ ...template, name: String(tool) }, args, signal);
      },
    };
  }

  return {
    label,
    tools(signal) {
      listing ??= list().catch((error: unknown) => {
        listing = undefined;
        throw new Error(`The UTCP manual "${name}" could not be read: ${messageOf(error)}`, { cause: error });
      });
      return untilAborted(listing, signal);
    },
  };
}

function entriesOf(document: unknown, from: HttpCallTemplate | undefined): Dictionary[] {
  if (isDictionary(document) && Array.isArray(document.tools)) return document.tools.filter(isDictionary);
  if (!isDictionary(document) || !(document.openapi || document.swagger)) {
    throw new Error('It is neither a manual with `tools` nor an OpenAPI document.');
  }
  const options = { specUrl: from?.url, authTools: from?.auth_tools ?? undefined, headers: from?.headers };
  return new OpenApiConverter(document, options).convert().tools.map((tool) => ({ ...tool }));
}

function httpTemplate(written: unknown): HttpCallTemplate {
  const parsed = HttpCallTemplateSchema.safeParse(written);
  if (parsed.success) return parsed.data;
  const reasons = parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`);
  throw new Error(`The call template is wrong: ${reasons.join('; ')}.`);
}

/** An unknown `$name` stays, as in OData's `$filter`. */
const fill = (text: string, variables: Env): string =>
  text.replace(/\$\{(\w+)\}|\$(\w+)/g, (written: string, braced?: string, bare = '') => {
    const name = braced ?? bare;
    if (Object.hasOwn(variables, name)) return variables[name] ?? '';
    if (braced) throw new Error(`The manual needs the variable ${name}. Add it to \`variables\`.`);
    return written;
  });
