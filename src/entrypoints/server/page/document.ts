/** What all of the server's pages share. A page has no script, and loads no other resource. */
import type { IncomingMessage } from 'node:http';
import { sha256 } from '../../../lib/util/hashes.js';
import { markup, render, type Content } from './markup.js';
import { STYLES } from './styles.js';

/** `formTargets` is where the page's forms may post to. */
export const pageHeaders = (formTargets: string): Record<string, string> => ({
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `style-src 'sha256-${sha256(render(STYLES)).toString('base64')}'`,
    "base-uri 'none'",
    `form-action ${formTargets}`,
    "frame-ancestors 'none'",
  ].join('; '),
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
});

export const PAGE_HEADERS = pageHeaders("'none'");

export const queryOf = ({ url }: IncomingMessage): URLSearchParams => new URLSearchParams(url?.split('?')[1]);

export const renderDocument = (header: Content, main: Content): string =>
  render(markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Visor</title>
<style>${STYLES}</style>
</head>
<body>
<header><h1>Visor</h1>${header}</header>
<main>${main}</main>
</body>
</html>
`);

/** A page with one narrow card. */
export const renderNotice = (title: string, content: Content): string =>
  renderDocument('', markup`<section class="card notice"><h2>${title}</h2>${content}</section>`);
