/** A model's context size and price: from the config's `models`, or else from the bundled catalogue. */
import type { ModelOverride } from '../../lib/domain/models.js';
import type { Usage } from '../../lib/domain/usage.js';
import { PROVIDERS } from './providers/registry.js';
import type { ModelFacts, ModelTarget, Price } from './types.js';

export async function lookUpModel(target: ModelTarget, override: ModelOverride = {}): Promise<ModelFacts> {
  const listed = await lookUpInCatalogue(target);
  return {
    contextTokens: override.context ?? listed.contextTokens,
    price: override.price ? flatPrice(override.price) : listed.price,
  };
}

function flatPrice(rates: NonNullable<ModelOverride['price']>): Price {
  const { cache_read: cacheRead = rates.input, cache_write: cacheWrite = rates.input } = rates;
  return (usage) => {
    const { input, output, cached, cacheWrite: written = 0 } = usage;
    const uncached = input - cached - written;
    return (uncached * rates.input + cached * cacheRead + written * cacheWrite + output * rates.output) / 1e6;
  };
}

async function lookUpInCatalogue({ provider, model, baseUrl }: ModelTarget): Promise<ModelFacts> {
  const { catalogueId } = PROVIDERS[provider];
  if (!catalogueId) return {};
  const { calcPrice, findProvider } = await import('@pydantic/genai-prices');
  // The address tells which service an OpenAI-compatible server is. Behind a gateway, only the model's name does.
  const seller = baseUrl && findProvider({ providerApiUrl: baseUrl });
  const sellers = seller ? [{ providerId: seller.id }] : [{ providerId: catalogueId }, {}];
  for (const options of sellers) {
    const entry = calcPrice({}, model, options);
    if (!entry) continue;
    const price: Price = (usage) => calcPrice(toCatalogueUsage(usage), model, options)?.total_price ?? 0;
    // An entry with no rates is a model whose price the catalogue does not have.
    const hasRates = entry.model_price.input_mtok !== undefined;
    return { contextTokens: entry.model.context_window, price: hasRates ? price : undefined };
  }
  return {};
}

const toCatalogueUsage = ({ input, output, cached, cacheWrite = 0 }: Usage): Record<string, number> => ({
  input_tokens: input,
  output_tokens: output,
  cache_read_tokens: cached,
  cache_write_tokens: cacheWrite,
});
