import type { Dictionary } from '../../lib/util/values.js';
import { decodePercents } from '../../lib/http/urls.js';
import type { Diagnostic, Edit, Source } from './diagnostic.js';
import { count, record, records, nonEmpty } from './json-output.js';
import { bomLength, lengthOf, offsetAt, type Unit } from './offsets.js';
import { isAbsolutePath } from './paths.js';

/** A path or a `file:` URI. A base that the run does not define, such as `%SRCROOT%`, leaves it relative. */
export function artifactPath(location: unknown, run: Dictionary): string {
  const own = record(location);
  const listed = Array.isArray(run.artifacts) ? run.artifacts[count(own.index) ?? -1] : undefined;
  const artifact = own.uri ? own : record(record(listed).location);
  let uri = nonEmpty(artifact.uri) ?? '';
  const seen = new Set<string>();
  let id = nonEmpty(artifact.uriBaseId);
  while (uri && id && !seen.has(id) && !uri.startsWith('file:') && !isAbsolutePath(uri)) {
    seen.add(id);
    const base = record(record(run.originalUriBaseIds)[id]);
    uri = (nonEmpty(base.uri)?.replace(/\/?$/, '/') ?? '') + uri;
    id = nonEmpty(base.uriBaseId);
  }
  return uri.startsWith('file:') ? uri : decodePercents(uri);
}

/** Half a fix would break the code, so one that reaches into other files is left out. */
export function sarifFix(fix: Dictionary, file: string, run: Dictionary): Diagnostic['fix'] {
  const changes = records(fix.artifactChanges);
  if (changes.some((change) => artifactPath(change.artifactLocation, run) !== file)) return undefined;
  const unit = run.columnKind === 'unicodeCodePoints' ? 'codePoint' : 'utf16';
  const replacements = changes.flatMap((change) => records(change.replacements));
  return (source) => replacements.map((replacement) => editOf(replacement, source, unit));
}

function editOf(replacement: Dictionary, source: Source, unit: Unit): Edit | undefined {
  const { text, binary } = record(replacement.insertedContent);
  const [start, end] = spanOf(record(replacement.deletedRegion), source, unit);
  if (start === undefined || end === undefined || (binary && text === undefined)) return undefined;
  return { start, end, text: nonEmpty(text) ?? '' };
}

/** A byte-order mark counts as bytes, but not as a character. */
function spanOf(region: Dictionary, source: Source, unit: Unit): (number | undefined)[] {
  const bom = bomLength(source.text);
  const body = source.text.slice(bom);
  const inSource = (offset: number | undefined): number | undefined =>
    offset === undefined ? undefined : offset + bom;
  const [line, character, byte] = [region.startLine, region.charOffset, region.byteOffset].map(count);
  if (line) {
    return [
      offsetAt(source, line, count(region.startColumn) || 1, unit, bom),
      offsetAt(source, count(region.endLine) || line, count(region.endColumn) || 'end', unit, bom),
    ];
  }
  if (character !== undefined) {
    return [0, count(region.charLength) ?? 0].map((more) => inSource(lengthOf(body, character + more, unit)));
  }
  return byte === undefined
    ? []
    : [0, count(region.byteLength) ?? 0].map((more) => lengthOf(source.text, byte + more, 'byte'));
}
