/** A proxy for the clients that use `node:http` and not `fetch`. */
import { request as httpRequest, type Agent } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect, type ConnectionOptions } from 'node:tls';
import { proxyAuthorization } from './proxy.js';

/** Makes `agent` reach `target` through a CONNECT tunnel. */
export function tunnelThrough(agent: Agent, proxy: URL, target: URL, timeoutMs: number): void {
  const isTls = target.protocol === 'https:';
  const path = `${target.hostname}:${target.port || (isTls ? 443 : 80)}`;
  const authorization = proxyAuthorization(proxy);
  const headers = { host: path, ...(authorization && { 'proxy-authorization': authorization }) };
  const request = proxy.protocol === 'https:' ? httpsRequest : httpRequest;
  // Without `servername`, Node would check the proxy's certificate against the `host` header.
  const servername = isIP(proxy.hostname.replace(/[[\]]/g, '')) ? '' : proxy.hostname;
  const options: RequestOptions = { method: 'CONNECT', path, headers, servername, agent: false };

  function createConnection(
    tls: ConnectionOptions,
    done: (error: Error | null, socket?: Duplex) => void,
  ): void {
    const tunnel = request(proxy.origin, { ...options, timeout: timeoutMs });
    tunnel.on('timeout', () => tunnel.destroy(new Error('The proxy did not answer.')));
    tunnel.on('error', done).end();
    tunnel.on('connect', ({ statusCode }, socket) => {
      if (statusCode === 200) return done(null, isTls ? connect({ ...tls, socket }) : socket);
      socket.destroy();
      done(new Error(`The proxy answered ${statusCode}.`));
    });
  }
  Object.assign(agent, { createConnection });
}
