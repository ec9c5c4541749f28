import type { ConfigFlags } from './flags.js';
import type { Terminal } from './terminal.js';

export async function test(_terminal: Terminal, _flags: ConfigFlags): Promise<number> {
  return 1;
}
