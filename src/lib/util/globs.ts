import picomatch from 'picomatch';

type Matcher = (path: string) => boolean;

/** A glob that starts with `!` excludes paths. Dot files match like any other file. */
export function pathMatcher(globs: string[], expand = (glob: string): string[] => [glob]): Matcher {
  const anyOf = (some: string[]): Matcher => picomatch(some.filter(Boolean).flatMap(expand), { dot: true });
  const includes = globs.filter((glob) => !glob.startsWith('!'));
  const excludes = globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1));
  const isIncluded = includes.length === 0 && excludes.length > 0 ? () => true : anyOf(includes);
  const isExcluded = anyOf(excludes);
  return (path) => isIncluded(path) && !isExcluded(path);
}

/** As in `.gitignore`: a glob with no slash matches at any depth, and a folder matches everything inside it. */
export const gitignoreMatcher = (globs: string[]): Matcher =>
  pathMatcher(globs, (glob) => {
    const bare = glob.replace(/\/$/, '');
    const rooted = bare.includes('/') ? bare.replace(/^\.?\//, '') : `**/${bare}`;
    return [rooted, `${rooted}/**`];
  });
