/** The pages of `visor serve --setup`, in their order. */
import type { CreatedApp, Manifest } from '../../../github/app-manifest.js';
import { renderNotice } from '../page/document.js';
import { markup } from '../page/markup.js';
import type { Answers } from './manifest.js';

/** The form has no `action`, so it posts to the page's own URL, which has the secret. */
export const renderQuestions = (
  { publicUrl, organization, mayPush }: Answers,
  mistakes: string[] = [],
): string =>
  renderNotice(
    'Create a GitHub App',
    markup`<p>The App sends pull requests to your server, posts its reviews, and lets your team sign in to its page.</p>
${mistakes.map((mistake) => markup`<p class="text error broken" role="alert">${mistake}</p>`)}
<form method="post">
<label><b>The server's public URL</b><input name="url" type="url" required placeholder="https://visor.example.com" value="${publicUrl}"><span class="dim">GitHub and your team's browsers must reach it. The server need not run yet.</span></label>
<label><b>Organisation</b><input name="organization" autocapitalize="none" value="${organization}"><span class="dim">The owner of the repositories. Leave it empty for your personal account.</span></label>
<label class="choice"><input name="push" type="checkbox"${mayPush && markup` checked`}><b>Let it push commits</b><span class="dim">For <code>/visor fix</code>, and to resolve the threads of fixed findings. Command steps can then push too.</span></label>
<button class="button">Continue</button>
</form>`,
  );

export function renderConfirmation(
  manifest: Manifest,
  view: { owner: string; action: string; path: string },
): string {
  const permitted = (level: string): string[] =>
    Object.keys(manifest.default_permissions).filter((name) => manifest.default_permissions[name] === level);
  const inWords = (names: string[]): string => names.join(', ').replaceAll('_', ' ');
  const facts = {
    Owner: view.owner || 'your personal account',
    Webhook: manifest.hook_attributes.url,
    'Sign-in': manifest.callback_urls.join(', '),
    Writes: inWords(permitted('write')),
    Reads: inWords(permitted('read')),
    Events: inWords(manifest.default_events),
    'Stored in': view.path,
  };
  return renderNotice(
    'Check the App',
    markup`<dl class="terms">${Object.entries(facts).map(([name, value]) => markup`<dt class="dim">${name}</dt><dd>${value}</dd>`)}</dl>
${manifest.url.startsWith('http:') && markup`<p class="text error unsure">Without https, webhooks and sessions travel unencrypted.</p>`}
<form method="post" action="${view.action}"><input type="hidden" name="manifest" value="${JSON.stringify(manifest)}"><button class="button">Create it on GitHub</button></form>
<p class="dim">GitHub lets you choose its name, and then sends you back here.</p>`,
  );
}

/** `problem` says what the person must put right before the server can use the App. */
export const renderCreated = (
  { name, installationUrl }: CreatedApp,
  path: string,
  problem?: string,
): string =>
  renderNotice(
    `${name} is created`,
    markup`<p>Its credentials are in <code>${path}</code>, which only you can read. Back that file up.</p>
${problem && markup`<p class="text error broken" role="alert">${problem}</p>`}
<p>Run <code>visor serve</code> in the same folder, and choose the repositories to review.</p>
<a class="button" href="${installationUrl}">Install the App</a>`,
  );

export const renderFailure = (message: string): string =>
  renderNotice('The setup cannot go on', markup`<p role="alert">${message}</p>`);
