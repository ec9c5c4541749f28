const PERSON = String.raw`(?:author|committer)(?:\.(?:name|email))?`;
const COMMIT = String.raw`(?:head_commit|commits\.\*)(?:\.(?:message|${PERSON}))?`;
const HEAD = String.raw`head(?:\.(?:ref|label|repo(?:\.(?:default_branch|description|homepage))?))?`;

/**
 * Free text that someone without write access can choose, and the objects that hold it.
 * https://securitylab.github.com/resources/github-actions-untrusted-input/
 */
const UNTRUSTED = new RegExp(
  `^github(?:\\.head_ref|\\.event(?:\\.(?:${[
    String.raw`(?:issue|pull_request|discussion|comment|review|review_comment|answer)(?:\.(?:title|body))?`,
    String.raw`changes\.(?:title|body)\.from`,
    String.raw`pull_request\.${HEAD}`,
    String.raw`pages\.\*\.(?:page_name|title)`,
    COMMIT,
    String.raw`(?:workflow_run|check_suite)\.(?:head_branch|display_title|${COMMIT}|pull_requests\.\*\.${HEAD})`,
    String.raw`workflow_run\.head_repository\.description`,
  ].join('|')}))?)?$`,
);

const YIELDS_NO_TEXT = /^(?:contains|startswith|endswith|hashfiles)$/;

export const isUntrusted = (path: string): boolean => UNTRUSTED.test(path);

/** Each `${{ … }}` in `text`, with the context paths whose values it can yield. */
export function expressionsIn(text: string): { offset: number; paths: string[] }[] {
  return Array.from(text.matchAll(/\$\{\{((?:'[^']{0,1000}'|[^']){0,2000}?)\}\}/g), (match) => ({
    offset: match.index,
    paths: yieldedPaths(match[1] ?? ''),
  }));
}

function yieldedPaths(expression: string): string[] {
  let rest = expression
    .toLowerCase()
    .replace(/\[\s*'([\w-]+)'\s*\]/g, '.$1')
    .replace(/'[^']*'/g, '0')
    .replace(/\[[^[\]]*\]/g, '.*');
  // Brackets collapse from the inside out, each to the paths that can come out of it.
  const innermost = /(?<!\w)(\w*)\(([^()]*)\)[\w.*-]*/;
  while (innermost.test(rest)) {
    rest = rest.replace(innermost, (_, name: string, inner: string) =>
      YIELDS_NO_TEXT.test(name) ? ' 0 ' : ` ${outcomes(inner).join(' ')} `,
    );
  }
  return outcomes(rest);
}

/** A comparison yields a boolean, and `a && b` yields `a` only when that is empty. */
const outcomes = (flat: string): string[] =>
  flat
    .split(/,|\|\|/)
    .map((alternative) => alternative.split('&&').at(-1) ?? '')
    .flatMap((operand) => (/[!=<>]/.test(operand) ? [] : (operand.match(/[a-z_][\w.*-]*/g) ?? [])));
