/** The result of one of the checks of `visor doctor`. */
export type Check = { name: string; message: string } & (
  { status: 'ok' | 'skipped' } | { status: 'warning' | 'failure'; remedy: string }
);

export interface Section {
  title: string;
  checks: Check[];
}

export const ok = (name: string, message: string): Check => ({ name, status: 'ok', message });

export const warning = (name: string, message: string, remedy: string): Check => ({
  name,
  status: 'warning',
  message,
  remedy,
});

export const failure = (name: string, message: string, remedy: string): Check => ({
  name,
  status: 'failure',
  message,
  remedy,
});

export const skipped = (...names: string[]): Check[] =>
  names.map((name) => ({ name, status: 'skipped', message: 'Skipped.' }));
