import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';

/** One way to a server, for as long as it lasts. */
export interface Link {
  transport: Transport;
  lastWords?(): string;
  /** May be called again, and then waits for the same end. */
  close(): Promise<void>;
}

/** Told why a link is of no more use, in words that follow the server's name. */
export type OnBreak = (what: string) => void;
