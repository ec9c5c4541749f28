/** The files of a history, as plain data: `{ path: { lines, encoding } }`. Each edit returns a new set. */

/** What each step looks for. A defect is one line, whose number tells it from the others. */
export const DEFECTS = { quality: 'divide', security: 'leak', lint: 'eval', scan: 'sleep' };
export const EXCLUDED_FOLDER = 'fixtures/';

export const stepFor = (line) => Object.keys(DEFECTS).find((step) => line.startsWith(`${DEFECTS[step]}(`));

const soundFile = (name) => ({ lines: [1, 2, 3, 4, 5, 6].map((n) => `export const ${name}${n} = ${n};`) });
export const BASE = { 'src/cart.js': soundFile('cart'), 'src/tax.js': soundFile('tax') };
const BASE_LINES = new Set(Object.values(BASE).flatMap(({ lines }) => lines));

export const addedLines = ({ lines }) => lines.filter((line) => !BASE_LINES.has(line));

export const defectsIn = (files) =>
  Object.entries(files).flatMap(([path, { lines }]) =>
    lines.flatMap((text, index) => (stepFor(text) ? [{ path, index, text, step: stepFor(text) }] : [])),
  );

export function bytesOf({ lines, encoding = 'utf8' }) {
  const text = lines.map((line) => `${line}\n`).join('');
  return Buffer.from(encoding === 'utf8' ? text : `\ufeff${text}`, encoding);
}

export const pick = (list, choice) => list[choice % list.length];

const splice = (files, path, ...args) => ({
  ...files,
  [path]: { ...files[path], lines: (files[path]?.lines ?? []).toSpliced(...args) },
});

/** Into one of the files, or into a new one. */
function insert(files, { file, at }, text) {
  const path = pick([...new Set([...Object.keys(files), 'src/pay.js'])], file);
  return splice(files, path, at % ((files[path]?.lines.length ?? 0) + 1), 0, text);
}

function rename({ ...files }, from, folder) {
  const to = from.replace(/^\w+\//, folder);
  if (to in files) return files;
  files[to] = files[from];
  delete files[from];
  return files;
}

/** An edit that needs a defect plants one if there is none, so that it is never wasted. */
const ofDefect = (edit) => (files, choices) => {
  const planted = defectsIn(files).length > 0 ? files : EDITS.plant(files, choices);
  return edit(planted, pick(defectsIn(planted), choices.defect), choices);
};
const without = (files, { path, index }) => splice(files, path, index, 1);

/** `choices` are `file`, `at` and `defect`, which pick by remainder, a `step`, and a `serial` that no other edit has. */
export const EDITS = {
  plant: (files, choices) => insert(files, choices, `${DEFECTS[choices.step]}(input${choices.serial});`),
  addSoundLine: (files, choices) => insert(files, choices, `export const value${choices.serial} = 1;`),
  fix: ofDefect(without),
  fixAll: (files) => defectsIn(files).reduceRight(without, files),
  move: ofDefect((files, defect, choices) => insert(without(files, defect), choices, defect.text)),
  duplicate: ofDefect((files, { path, text }, { at }) =>
    splice(files, path, at % (files[path].lines.length + 1), 0, text),
  ),
  markGenerated: ofDefect((files, { path }) => splice(files, path, 0, 0, '// @generated')),
  addHugeLine: ofDefect((files, { path, index }, { at }) =>
    splice(files, path, index, 0, `use([${'1, '.repeat(pick([4000, 7000], at))}]);`),
  ),
  addNulBytes: ofDefect((files, { path, index }) => splice(files, path, index + 1, 0, '// \0\0')),
  disable: ofDefect((files, { path, index }) => splice(files, path, index, 0, '// visor-disable')),
  toUtf16: ofDefect((files, { path }) => ({ ...files, [path]: { ...files[path], encoding: 'utf16le' } })),
  moveFile: ofDefect((files, { path }, { at }) =>
    rename(files, path, pick(['dist/', 'vendor/', 'lib/', EXCLUDED_FOLDER], at)),
  ),
};
