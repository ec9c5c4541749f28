import type { Config } from '../config/config.js';
import { threadNumber, type Context } from '../lib/domain/context.js';
import type { RunResult } from '../lib/domain/result.js';
import type { Client } from '../github/client.js';
import { openPublisher, type Published, type PublishOptions } from '../github/publisher.js';
import { maskResult } from '../review/report/masking.js';
import { summarize, type Review } from '../review/findings/summary.js';
import type { Services } from '../workflow/steps/call.js';
import { run, type RunOptions } from '../workflow/runner/run.js';

export interface PublishedRun {
  /** With secrets masked. */
  result: RunResult;
  /** For assertions, never for output. */
  unmasked: RunResult;
  review: Review;
  published?: Published;
}

/** Runs a config and publishes as it goes. The Action, `visor review --pr` and `visor test` all come through here. */
export async function runAndPublish(
  config: Config,
  context: Context,
  services: Services,
  options: RunOptions & { client: Client; publish: Omit<PublishOptions, 'log' | 'mask'> },
): Promise<PublishedRun> {
  const { log, secrets } = services;
  const number = threadNumber(context);
  const publisher = number
    ? await openPublisher(options.client, config, context, number, {
        ...options.publish,
        log,
        mask: secrets.mask,
      })
    : undefined;
  let outcome: Omit<PublishedRun, 'published'>;
  try {
    const result = await run(config, publisher?.context ?? context, services, {
      ...options,
      onEvent(event) {
        publisher?.onEvent(event);
        options.onEvent?.(event);
      },
    });
    const masked = maskResult(result, secrets.mask);
    outcome = { result: masked, unmasked: result, review: summarize(masked) };
  } catch (error) {
    await publisher?.finish();
    throw error;
  }
  return { ...outcome, published: await publisher?.finish(outcome.result) };
}
