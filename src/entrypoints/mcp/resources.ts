/** The resources of Visor's own MCP server: the pages of the manual, and the config's JSON Schema. */
import { readdir, readFile } from 'node:fs/promises';
import { readText } from '../../config/project.js';
import { assetPath } from '../../lib/os/assets.js';
import { parseJson, valueAt } from '../../lib/util/values.js';

export interface McpResource {
  uri: string;
  name: string;
  title: string;
  mimeType: string;
  text: string;
}

export async function loadMcpResources(): Promise<McpResource[]> {
  const name = 'visor.schema.json';
  const schema = {
    uri: `visor://schema/${name}`,
    name,
    title: 'The JSON Schema of .visor.yaml',
    mimeType: 'application/schema+json',
    text: await readFile(assetPath(name), 'utf8'),
  };
  return [...(await readManual()), schema];
}

/** docs/ lies beside dist/, in a checkout and in the package. A copy in dist/ would go stale with each edit. */
async function readManual(): Promise<McpResource[]> {
  // If dist/ alone was copied into another project, the docs/ beside it are that project's.
  const manifest = parseJson((await readText(assetPath('../package.json'))) ?? '');
  if (valueAt(manifest, 'bin.visor') !== 'dist/cli.js') return [];
  const names = await readdir(assetPath('../docs')).catch(() => []);
  const pages = names.filter((name) => name.endsWith('.md')).sort();
  return Promise.all(
    pages.map(async (name) => {
      const text = await readFile(assetPath(`../docs/${name}`), 'utf8');
      const title = /^# (.+)/m.exec(text)?.[1] ?? name;
      return { uri: `visor://docs/${name}`, name, title, mimeType: 'text/markdown', text };
    }),
  );
}
