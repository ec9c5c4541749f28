/** Finds the keys of Linear tickets, such as `ENG-123`, in what the author of a pull request wrote. */
import type { PullRequest } from '../../lib/domain/context.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { withoutHtmlComments } from './prompt-text.js';

/** A number with a fraction, as in `lodash-4.17`, is a version. */
const KEY = /(?<![A-Za-z\d])([A-Z][A-Z\d]{0,9}-[1-9]\d{0,6})(?![A-Za-z\d]|\.\d)/g;
const KEY_IN_ANY_CASE = new RegExp(KEY, 'gi');
const LINK = new RegExp(`linear\\.app/[\\w-]+/issue/${KEY.source}`, 'gi');

/** Standards, algorithms, licences and usual branch names that look like a team's key. */
const NOT_TEAMS = new Set(
  `AES AGPL ANSI APACHE ARM ASCII BASE BSD CAPEC CP CRC CVE CWE ECMA ES FIPS GHSA GMT GPL GPT HMAC HTTP IEC IEEE IPV ISO
   ISSUE JDK JEP JSR LATIN LGPL MD MPL NODE PATCH PEP PKCS PR PSR PYSEC RELEASE RFC RSA RUSTSEC SHA SHA2 SHA3 SSL TLS UCS
   UTC UTF WCAG WINDOWS X86`.split(/\s+/),
);

const teamOf = (key: string): string => key.slice(0, key.indexOf('-'));

const keysIn = (text: string, pattern: RegExp): string[] =>
  [...text.matchAll(pattern)].map(([, key = '']) => key.toUpperCase());

/** In upper case, the likeliest first. A link counts whatever its team is called. */
export function ticketKeys({ title, body, head }: Pick<PullRequest, 'title' | 'body' | 'head'>): string[] {
  // A pull request template often has an example key in a comment.
  const description = withoutHtmlComments(body);
  const named = (text: string, pattern: RegExp): string[] =>
    keysIn(text, pattern).filter((key) => !NOT_TEAMS.has(teamOf(key)));
  // Each team's first key comes before any team's second, so that a long list of error codes hides no ticket.
  const described = [...groupBy(unique(named(description, KEY)), teamOf).values()]
    .flatMap((keys) => keys.map((key, place) => ({ key, place })))
    .sort((a, b) => a.place - b.place);
  return unique([
    ...named(title, KEY_IN_ANY_CASE),
    ...named(head, KEY_IN_ANY_CASE),
    ...keysIn(`${title}\n${description}`, LINK),
    ...described.map(({ key }) => key),
  ]);
}
