import { pullOf } from './review-comments.js';

function suggestedLines(body) {
  const lines = body.split(/\r?\n/);
  const opening = lines.findIndex((line) => /^(`{3,}|~{3,})suggestion\s*$/.test(line));
  if (opening === -1) throw new Error(`This comment has no suggestion:\n${body}`);
  const fence = /^[`~]+/.exec(lines[opening])[0];
  const closer = new RegExp(`^ {0,3}${fence}+\\s*$`);
  const rest = lines.slice(opening + 1);
  const closing = rest.findIndex((line) => closer.test(line));
  return closing === -1 ? rest : rest.slice(0, closing);
}

/** The file's text once the suggestion is committed. New lines end as the lines that they replace did. */
export function applySuggestion(hub, comment) {
  const { path, line, side, start_side: startSide, subject_type: subject } = comment;
  if (line === null) throw new Error('An outdated suggestion cannot be applied.');
  if (subject === 'file' || [side, startSide].includes('LEFT')) {
    throw new Error('A suggestion applies only to lines of the new file.');
  }
  const before = hub.git.blob(hub.git.tree(pullOf(hub, comment).head.sha).get(path).sha).toString();
  const lines = before.split(/(?<=\n)/);
  const first = (comment.start_line ?? line) - 1;
  const endingOf = (text = '') => /\r?\n$/.exec(text)?.[0] ?? '';
  const ending = endingOf(lines[first]) || endingOf(lines[0]) || '\n';
  const suggested = suggestedLines(comment.body);
  const replacement = suggested.length === 0 ? '' : suggested.join(ending) + endingOf(lines[line - 1]);
  const after = [...lines.slice(0, first), replacement, ...lines.slice(line)].join('');
  if (after === before) throw new Error('A suggestion that changes nothing cannot be applied.');
  return after;
}
