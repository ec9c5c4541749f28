// Writes the tables of the manual from their sources: action.yml, and the key declarations in the built bundle.
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { parse } from 'yaml';

const inRoot = (path) => join(import.meta.dirname, '..', path);
const compiledSchema = createRequire(import.meta.url)(inRoot('dist/grammar.cjs'));
const action = parse(readFileSync(inRoot('action.yml'), 'utf8'));

const code = (value) => (value === undefined ? '' : `\`${value}\``);
const table = (header, rows) =>
  [header, header.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');

const TYPE_WORDS = { string: 'text', integer: 'number', array: 'list', object: 'map' };
const LANGUAGE_WORDS = { liquid: 'Liquid', shell: 'Liquid', js: 'JavaScript' };

function typeOf(key) {
  if (key['x-unit']) return 'duration';
  if (key.enum && key.enum.length < 8) return key.enum.map(code).join(', ');
  const word = (type) => (type === 'string' && LANGUAGE_WORDS[key['x-language']]) || TYPE_WORDS[type] || type;
  return key.type?.map(word).join(' or ') ?? 'any';
}

/** Lists the keys by dotted path. A mapping with no description is replaced by its members. */
function flatten({ properties = {}, required = [] }, prefix = '') {
  return Object.entries(properties).flatMap(([name, key]) =>
    key.properties && !key.description
      ? flatten(key, `${prefix}${name}.`)
      : [{ path: prefix + name, key, isRequired: required.includes(name) }],
  );
}

function keyTable(keys, isListed = () => true) {
  const all = flatten(keys).filter(isListed);
  const rows = all
    .filter(({ key }) => !key['x-inert'])
    .map(({ path, key, isRequired }) => [
      code(path),
      typeOf(key),
      isRequired ? 'required' : code(key.default),
      key.description ?? '',
    ]);
  const noEffect = all.filter(({ key }) => key['x-inert']).map(({ path }) => code(path));
  return [
    rows.length > 0 && table(['Key', 'Type', 'Default', 'Meaning'], rows),
    noEffect.length > 0 && `Accepted with a warning, and without effect: ${noEffect.join(', ')}.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function typeSection([type, { keys }]) {
  const isOwn = ({ path }) => type !== 'claude-code' || path.startsWith('claude_code');
  return [`### ${code(type)}`, keys.description, keyTable(keys, isOwn)].filter(Boolean).join('\n\n');
}

async function fillSections(path, parts) {
  let text = readFileSync(inRoot(path), 'utf8');
  for (const [name, content] of Object.entries(parts)) {
    const markers = new RegExp(`(<!-- ${name} -->)[^]*(<!-- /${name} -->)`);
    if (!markers.test(text)) throw new Error(`${path} has no <!-- ${name} --> markers.`);
    text = text.replace(markers, (_, start, end) => `${start}\n\n${content}\n\n${end}`);
  }
  writeFileSync(inRoot(path), await format(text, { ...(await resolveConfig(inRoot(path))), filepath: path }));
}

const { settings, common, types } = compiledSchema;
await fillSections('docs/reference.md', {
  settings: keyTable(settings.keys),
  common: keyTable(common.keys),
  types: Object.entries(types).map(typeSection).join('\n\n'),
  sandboxes: keyTable(settings.keys.properties.sandboxes.additionalProperties),
  tools: keyTable(settings.keys.properties.tools.additionalProperties),
});
await fillSections('docs/action.md', {
  inputs: table(
    ['Input', 'Default', 'Meaning'],
    Object.entries(action.inputs).map(([name, input]) => [
      code(name),
      code(input.default),
      input.description,
    ]),
  ),
  outputs: table(
    ['Output', 'Meaning'],
    Object.entries(action.outputs).map(([name, output]) => [code(name), output.description]),
  ),
});
