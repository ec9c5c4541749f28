import picomatch from 'picomatch';

type Matcher = (path: string) => boolean;

/** A glob that starts with `!` takes paths out again. Dot files count like any other. */
export function pathMatcher(globs: string[], spell = (glob: string): string[] => [glob]): Matcher {
  const anyOf = (some: string[]): Matcher => picomatch(some.filter(Boolean).flatMap(spell), { dot: true });
  const wanted = globs.filter((glob) => !glob.startsWith('!'));
  const unwanted = globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1));
  const isWanted = wanted.length === 0 && unwanted.length > 0 ? () => true : anyOf(wanted);
  const isUnwanted = anyOf(unwanted);
  return (path) => isWanted(path) && !isUnwanted(path);
}

/** As in `.gitignore`: a glob with no slash matches at any depth, and a folder stands for all in it. */
export const looseMatcher = (globs: string[]): Matcher =>
  pathMatcher(globs, (glob) => {
    const bare = glob.replace(/\/$/, '');
    const rooted = bare.includes('/') ? bare.replace(/^\.?\//, '') : `**/${bare}`;
    return [rooted, `${rooted}/**`];
  });
