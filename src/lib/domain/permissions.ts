/** GitHub's `author_association` values, most trusted first. */
const RANKS = [
  'OWNER',
  'MEMBER',
  'COLLABORATOR',
  'CONTRIBUTOR',
  'FIRST_TIME_CONTRIBUTOR',
  'FIRST_TIMER',
  'NONE',
];

/** `association` is undefined in a run that no GitHub event started, whose user may do everything. */
export function hasMinPermission(association: string | undefined, level: string): boolean {
  if (association === undefined) return true;
  const held = RANKS.indexOf(association.toUpperCase());
  return (held < 0 ? RANKS.length - 1 : held) <= RANKS.indexOf(String(level).toUpperCase());
}

export const isFirstTimer = (association: string | undefined): boolean =>
  association?.toUpperCase().startsWith('FIRST_TIME') ?? false;
