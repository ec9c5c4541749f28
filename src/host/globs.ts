import picomatch from 'picomatch';

/** Whether a path matches any of the globs. Dot files count like any other. */
export function pathMatcher(globs: string[]): (path: string) => boolean {
  const usable = globs.filter(Boolean);
  const matches = usable.length > 0 ? picomatch(usable, { dot: true }) : undefined;
  return (path) => matches?.(path) ?? false;
}

/** As in `.gitignore`: a glob with no slash matches at any depth, and a folder stands for all in it. */
export const looseMatcher = (globs: string[]): ((path: string) => boolean) =>
  pathMatcher(
    globs.flatMap((glob) => {
      const bare = glob.replace(/\/$/, '');
      const rooted = bare.includes('/') ? bare.replace(/^\.?\//, '') : `**/${bare}`;
      return [rooted, `${rooted}/**`];
    }),
  );
