/** Each function lists one part of the built product's public surface, as the lines of a file in `surface/`. */
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { parse } from 'yaml';
import { overStdio } from '../entrypoints/mcp/rig.js';
import { SECRET, SERVE, startServer } from '../entrypoints/server/rig.js';
import { openScene, startModel } from '../support/action-scene.js';
import { PROJECT_ROOT, visor } from '../support/cli.js';
import { cleanEnv, scratchDir } from '../support/scratch.js';

const projectFile = (path) => readFileSync(join(PROJECT_ROOT, path), 'utf8');
const manifest = JSON.parse(projectFile('package.json'));

export function actionInputsAndOutputs() {
  const { inputs, outputs } = parse(projectFile('action.yml'));
  return [
    ...Object.entries(inputs).map(
      ([name, input]) =>
        `${input.required ? 'required ' : ''}input ${name}${'default' in input ? ` = ${input.default}` : ''}`,
    ),
    ...Object.keys(outputs).map((name) => `output ${name}`),
  ];
}

/** The `[term, description]` pairs under a heading of `--help`. */
function helpEntries(help, heading) {
  const [section = ''] = help.split(`\n${heading}:\n`)[1]?.split('\n\n') ?? [];
  return section
    .split(/\n(?= {2}\S)/)
    .filter(Boolean)
    .map((entry) => {
      const [term, ...description] = entry.trim().split(/\s{2,}/);
      return [term, description.join(' ')];
    });
}

/** What `--help` shows, for a command and all its subcommands. */
export async function commandsAndFlags(words = [], cwd = scratchDir()) {
  const { stdout } = await visor([...words, '--help'], { cwd });
  const command = ['visor', ...words].join(' ');
  const options = stdout.match(/^[\w ]*options(?=:$)/gim).flatMap((heading) => helpEntries(stdout, heading));
  const lines = options.flatMap(([term, description]) => {
    const choices = /\(choices: (.*?)(?:, default:|\))/.exec(description)?.[1] ?? '';
    return term
      .match(/(?<=^|, )-[\w-]+/g)
      .flatMap((flag) => [
        `${command} ${flag}${term.includes('<') ? ' <value>' : ''}`,
        ...JSON.parse(`[${choices}]`).map((choice) => `${command} ${flag}=${choice}`),
      ]);
  });
  for (const [term] of helpEntries(stdout, 'Commands')) {
    const names = term.split(' ')[0].split('|');
    lines.push(...names.map((name) => `${command} ${name}`));
    if (names[0] !== 'help') lines.push(...(await commandsAndFlags([...words, names[0]], cwd)));
  }
  return lines;
}

/** `*` stands for any name and `[]` for any item. `path = value` is a value of an enum, or a synonym of one. */
function keyPaths(schema, path) {
  const values = [...(schema.enum ?? []), ...Object.keys(schema['x-synonyms'] ?? {})];
  const children = { ...schema.properties, '*': schema.additionalProperties };
  return [
    ...values.map((value) => `${path} = ${value}`),
    ...(schema.items ? keyPaths(schema.items, `${path}[]`) : []),
    ...Object.entries(children).flatMap(([name, child]) => {
      const childPath = path ? `${path}.${name}` : name;
      return child ? [...(name === '*' ? [] : [childPath]), ...keyPaths(child, childPath)] : [];
    }),
  ];
}

/** `step` has the keys of every step, and `step(ai)` those of one type. The keys of test suites are under `tests`. */
export function configKeys() {
  const schema = JSON.parse(projectFile('dist/visor.schema.json'));
  const { step } = schema.definitions;
  return [
    ...keyPaths(schema, ''),
    ...keyPaths(step, 'step'),
    ...step.allOf.flatMap((type) => keyPaths(type.then, `step(${type.if.properties.type.const})`)),
  ];
}

const TOKEN = 'a-token-for-the-test';
const authorized = { headers: { authorization: `Bearer ${TOKEN}` } };

const startFullServer = (...flags) =>
  startServer(
    { http_server: {}, steps: { in: { type: 'http_input', endpoint: '/an-endpoint' } } },
    {
      args: [...SERVE, '--mcp', ...flags],
      env: { GITHUB_WEBHOOK_SECRET: SECRET, VISOR_DASHBOARD_TOKEN: TOKEN, VISOR_MCP_TOKEN: TOKEN },
    },
  );

/** A server cannot list its routes, so this asks for each `METHOD /path`, and adds the status of the answer. */
export async function routeStatuses(routes) {
  const server = await startFullServer();
  return Promise.all(
    routes.map(async (route) => {
      const [method, path] = route.split(' ');
      const body = method === 'POST' ? '{}' : undefined;
      const headers = { ...authorized.headers, 'content-type': 'application/json' };
      return `${method} ${path} ${(await server.request(path, { method, headers, body })).status}`;
    }),
  );
}

async function toolsOf(client, command) {
  const { tools } = await client.listTools();
  return tools.flatMap(({ name, inputSchema }) => [
    `${command}: tool ${name}`,
    ...keyPaths(inputSchema, name).map((path) => `${command}: argument ${path}`),
  ]);
}

export async function mcpTools() {
  const lines = [];
  for (const args of [[], ['--async', '--allow-writes']]) {
    const command = ['mcp-server', ...args].join(' ');
    const { client } = await overStdio(scratchDir(), { args });
    const { prompts } = await client.listPrompts();
    lines.push(
      ...(await toolsOf(client, command)),
      ...prompts.map(({ name }) => `${command}: prompt ${name}`),
    );
  }
  for (const flags of [[], ['--mcp-async']]) {
    const url = new URL('/mcp', (await startFullServer(...flags)).url);
    const client = new Client({ name: 'test', version: '1' });
    await client.connect(new StreamableHTTPClientTransport(url, { requestInit: authorized }));
    lines.push(...(await toolsOf(client, ['serve --mcp', ...flags].join(' '))));
    await client.close();
  }
  return lines;
}

/** Evaluates an expression about `library` in a process of its own, in a folder that has no config. */
function askLibrary(expression) {
  const url = pathToFileURL(join(PROJECT_ROOT, manifest.exports['.'].default));
  const script = `import * as library from ${JSON.stringify(url)}; console.log(JSON.stringify(${expression}));`;
  const options = { cwd: scratchDir(), env: cleanEnv, encoding: 'utf8' };
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '--eval', script], options));
}

export function libraryExports() {
  const entry = join(PROJECT_ROOT, manifest.exports['.'].types);
  const program = ts.createProgram([entry], { noLib: true, types: [], module: ts.ModuleKind.NodeNext });
  const checker = program.getTypeChecker();
  const declared = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  return [
    ...Object.keys(manifest.bin).map((name) => `command ${name}`),
    ...Object.keys(manifest.exports).map((path) => `entry ${path}`),
    ...askLibrary('Object.keys(library)').map((name) => `export ${name}`),
    ...declared.flatMap((symbol) => [
      `type ${symbol.name}`,
      ...checker
        .getDeclaredTypeOfSymbol(symbol)
        .getProperties()
        .map((member) => `type ${symbol.name}.${member.name}`),
    ]),
  ];
}

/** Branch protection rules name check runs, and configs that extend the default name its steps. */
export async function defaultStepsAndCheckRuns() {
  const scene = await openScene();
  await scene.run({ env: (await startModel()).env });
  return [
    ...askLibrary('Object.keys((await library.loadConfig()).steps)').map((name) => `step ${name}`),
    ...scene.github.checkRuns.map(({ name }) => `check run ${name}`),
  ];
}
