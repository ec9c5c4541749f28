import { isAbsolute, relative, resolve } from 'node:path';
import { locate, locateReadable, type DiskPlace, type Reach } from '../disk-places.js';

/** Where a command runs. */
export interface Site {
  reach: Reach;
  cwd: string;
}

/** Gives the arguments to run a program with, or rejects when they could write, run something or leave the site. */
export type Vet = (args: string[], site: Site) => Promise<string[]>;

export const notReadOnly = (word: string): Error => new Error(`"${word}" is not known to be read-only here.`);

/** A link is replaced by its target, as one through /proc/self would lead elsewhere for the command than for Visor. */
export function spelling(name: string, { absolute }: DiskPlace, cwd: string): string {
  const isDirect = resolve(cwd, name) === absolute && !name.split('/').includes('..') && !isAbsolute(name);
  return isDirect ? name : `./${relative(cwd, absolute)}`;
}

/** For a path of which only the name, size and the like are shown. */
export const listable = async (name: string, { reach, cwd }: Site): Promise<string> =>
  spelling(name, await locate(reach, name, cwd), cwd);

export const readable = async (name: string, { reach, cwd }: Site): Promise<string> =>
  name === '-' ? name : spelling(name, await locateReadable(reach, name, cwd), cwd);

export interface Options {
  /** The letters of the options that take no value. */
  flags?: string;
  /** And of those that take one. */
  valued?: string;
  /** Whole words, such as `--count`. */
  words?: RegExp;
}

/** Any option that is not named is refused, since there are more dangerous ones than anybody could list. */
export function splitArguments(
  args: string[],
  { flags = '', valued = '', words }: Options,
): { options: string[]; operands: string[] } {
  const options: string[] = [];
  const operands: string[] = [];
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (word === '--') operands.push(...rest.splice(0));
    else if (!/^-./s.test(word)) operands.push(word);
    else if (words?.test(word)) options.push(word);
    else {
      const letters = [...word.slice(1)];
      for (let letter = letters.shift(); letter; letter = letters.shift()) {
        if (!(flags + valued).includes(letter)) throw notReadOnly(word);
        const value = valued.includes(letter) ? letters.splice(0).join('') || rest.shift() : '';
        if (valued.includes(letter) && !value) throw new Error(`-${letter} needs a value.`);
        options.push(`-${letter}${value}`);
      }
    }
  }
  return { options, operands };
}
