/** Sends requests through the proxy that the environment names. Load it only if there is one, as undici is large. */
import { Agent, ProxyAgent, setGlobalDispatcher, type Dispatcher } from 'undici';
import type { Env } from '../util/values.js';
import { proxyAuthorization, proxyFor } from './proxy.js';

/** undici's `EnvHttpProxyAgent` would send loopback requests to the proxy, and https ones to `HTTP_PROXY`. */
export class ProxyDispatcher extends Agent {
  readonly #agents = new Map<string, ProxyAgent>();

  constructor(private readonly env: Env) {
    super();
  }

  override dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): boolean {
    const proxy = proxyFor(new URL(String(options.origin)), this.env);
    if (!proxy) return super.dispatch(options, handler);
    const agent =
      this.#agents.get(proxy.href) ?? new ProxyAgent({ uri: proxy.origin, token: proxyAuthorization(proxy) });
    this.#agents.set(proxy.href, agent);
    return agent.dispatch(options, handler);
  }
}

/** Applies to every `fetch` of the process, so the library must not call it. */
export const useProxy = (env: Env): void => setGlobalDispatcher(new ProxyDispatcher(env));
