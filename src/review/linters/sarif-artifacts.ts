import type { Dictionary } from '../../core/values.js';
import { decodePercents } from '../../host/urls.js';
import type { Diagnostic, Edit } from './diagnostic.js';
import { count, record, records, words } from './json-output.js';
import { bomLength, lengthOf, offsetAt, type Unit } from './offsets.js';
import { isAbsolutePath } from './paths.js';

/** A path or a `file:` URI. A base that the run does not define, such as `%SRCROOT%`, leaves it relative. */
export function artifactPath(location: unknown, run: Dictionary): string {
  const own = record(location);
  const listed = Array.isArray(run.artifacts) ? run.artifacts[count(own.index) ?? -1] : undefined;
  const artifact = own.uri ? own : record(record(listed).location);
  let uri = words(artifact.uri) ?? '';
  const seen = new Set<string>();
  let id = words(artifact.uriBaseId);
  while (uri && id && !seen.has(id) && !uri.startsWith('file:') && !isAbsolutePath(uri)) {
    seen.add(id);
    const base = record(record(run.originalUriBaseIds)[id]);
    uri = (words(base.uri)?.replace(/\/?$/, '/') ?? '') + uri;
    id = words(base.uriBaseId);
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

function editOf(replacement: Dictionary, source: string, unit: Unit): Edit | undefined {
  const { text, binary } = record(replacement.insertedContent);
  const [start, end] = spanOf(record(replacement.deletedRegion), source, unit);
  if (start === undefined || end === undefined || (binary && text === undefined)) return undefined;
  return { start, end, text: words(text) ?? '' };
}

/** A byte-order mark counts as bytes, but not as a character. */
function spanOf(region: Dictionary, source: string, unit: Unit): (number | undefined)[] {
  const bom = bomLength(source);
  const body = source.slice(bom);
  const inSource = (offset: number | undefined): number | undefined =>
    offset === undefined ? undefined : offset + bom;
  const [line, character, byte] = [region.startLine, region.charOffset, region.byteOffset].map(count);
  if (line) {
    return [
      offsetAt(body, line, count(region.startColumn) || 1, unit),
      offsetAt(body, count(region.endLine) || line, count(region.endColumn) || 'end', unit),
    ].map(inSource);
  }
  if (character !== undefined) {
    return [0, count(region.charLength) ?? 0].map((more) => inSource(lengthOf(body, character + more, unit)));
  }
  return byte === undefined
    ? []
    : [0, count(region.byteLength) ?? 0].map((more) => lengthOf(source, byte + more, 'byte'));
}
