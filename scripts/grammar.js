// Compiles the config key declarations into validators, and into the JSON Schema for editors.
import { Ajv } from 'ajv';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

export async function readDeclarations(compiled) {
  const load = (path) => import(pathToFileURL(join(compiled, path)));
  const { STEP_TYPES } = await load('workflow/steps/registry.js');
  const types = await Promise.all(
    Object.entries(STEP_TYPES).map(async ([type, { load }]) => [type, (await load()).keys]),
  );
  // The round trip through JSON drops undefined members.
  return JSON.parse(
    JSON.stringify({
      settings: (await load('config/settings-keys.js')).settingsKeys,
      common: (await load('config/step-keys.js')).commonKeys,
      suite: (await load('entrypoints/test-runner/suite-keys.js')).suiteKeys,
      types: Object.fromEntries(types),
    }),
  );
}

/** Source that declares `validators`, with a function for each of the `[name, schema]` pairs. */
function compileValidators(schemas, options) {
  const ajv = new Ajv({ allErrors: true, strict: false, code: { source: true }, ...options });
  for (const [name, schema] of schemas) ajv.addSchema(withoutDescriptions(schema), name);
  const code = standaloneCode(ajv, Object.fromEntries(schemas.map(([name]) => [name, name])));
  if (code.includes('require(')) throw new Error('A validator must not need ajv at run time.');
  return `const validators = {}; (function (exports) { ${code} })(validators);`;
}

/** The source of a CommonJS module with the validators of the replies and tool calls of a review. */
export async function validatorsModule(compiled) {
  const load = (path) => import(pathToFileURL(join(compiled, path)));
  const schemas = [
    ...Object.values((await load('workflow/steps/schemas.js')).BUILT_IN_SCHEMAS),
    ...(await load('ai/tools/repository.js'))
      .repositoryTools({}, { root: '/', extraRoots: [] })
      .map((tool) => tool.inputSchema),
  ];
  const entries = schemas.map(
    (schema, index) => `[${JSON.stringify(JSON.stringify(schema))}, validators.v${index}]`,
  );
  return `${compileValidators(schemas.map((schema, index) => [`v${index}`, schema]))} module.exports = new Map([${entries}]);`;
}

/** The source of a CommonJS module that exports a `CompiledSchema` (src/config/compiled-schema.ts). */
export function grammarModule({ types, ...others }) {
  const all = [...Object.entries(others), ...Object.entries(types)];
  const { schemas, parts } = deduplicateSchemas(all);
  return `${compileValidators(schemas, { messages: false, unicodeRegExp: false, inlineRefs: false, schemas: parts })}
    const withValidators = (all) => Object.fromEntries(Object.entries(all).map(([name, keys]) => [name, { keys, validate: validators[name] }]));
    module.exports = { ...withValidators(JSON.parse(${JSON.stringify(JSON.stringify(others))})), types: withValidators(JSON.parse(${JSON.stringify(JSON.stringify(types))})) };`;
}

/** Turns each distinct declaration into a `$ref`, because ajv would otherwise repeat its code at every use. */
function deduplicateSchemas(named) {
  const parts = new Map();
  function toRef({
    type,
    enum: choices,
    pattern,
    minimum,
    required,
    items,
    properties,
    additionalProperties,
  }) {
    const checks = JSON.stringify({
      ...{ type, enum: choices, pattern, minimum, required },
      items: items && toRef(items),
      properties:
        properties && Object.fromEntries(Object.entries(properties).map(([name, key]) => [name, toRef(key)])),
      additionalProperties: additionalProperties && toRef(additionalProperties),
    });
    if (checks === '{}') return {};
    if (!parts.has(checks)) parts.set(checks, { $id: `part${parts.size}`, ...JSON.parse(checks) });
    return { $ref: parts.get(checks).$id };
  }
  const schemas = named.map(([name, keys]) => [name, toRef(keys)]);
  return { schemas, parts: [...parts.values()] };
}

const withoutDescriptions = (keys) =>
  JSON.parse(
    JSON.stringify(keys, (name, value) =>
      name === 'description' && typeof value === 'string' ? undefined : value,
    ),
  );

/** The schema for editors. It marks no key as required, because a file may inherit the key through `extends`. */
export function editorSchema({ settings, common, suite, types }) {
  const step = {
    type: ['object', 'null'],
    properties: {
      ...common.properties,
      type: { ...common.properties.type, enum: [...Object.keys(types), 'logger'] },
    },
    allOf: Object.entries(types).map(([type, { properties }]) => ({
      if: { properties: { type: { const: type } }, required: type === 'ai' ? [] : ['type'] },
      then: { properties },
    })),
  };
  const steps = (key) => ({
    ...key,
    type: ['object', 'null'],
    additionalProperties: { $ref: '#/definitions/step' },
  });
  const { properties } = settings;
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Visor config',
    type: 'object',
    properties: {
      ...properties,
      version: { ...properties.version, type: ['string', 'number'] },
      steps: steps(properties.steps),
      checks: steps(properties.checks),
      tests: { ...properties.tests, ...suite },
    },
    definitions: { step },
  };
}
