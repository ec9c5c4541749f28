/** As much of a browser as the server's pages need: cookies, redirects, links and forms. */
const decoded = (text) =>
  text.replace(/&(amp|lt|gt|quot|#\d+);/g, (_, name) =>
    name[0] === '#'
      ? String.fromCodePoint(Number(name.slice(1)))
      : { amp: '&', lt: '<', gt: '>', quot: '"' }[name],
  );

export const textOf = (html) =>
  decoded(html.replace(/<style>.*<\/style>|<[^>]*>/gs, ' ')).replace(/\s+/g, ' ');

/** `hosts` maps an origin to the address that serves it, as a proxy does. */
export function openBrowser(hosts = {}) {
  const cookies = new Map();
  const setCookies = [];

  async function visit(url, { headers = {}, ...init } = {}) {
    const { origin } = new URL(url);
    const cookie = [...cookies].map((pair) => pair.join('=')).join('; ');
    const response = await fetch(url.replace(origin, hosts[origin] ?? origin), {
      ...init,
      redirect: 'manual',
      headers: { accept: 'text/html', cookie, ...headers },
    });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^(.*?)=(.*?);/.exec(line);
      setCookies.push(line);
      if (line.includes('Max-Age=0')) cookies.delete(name);
      else cookies.set(name, value);
    }
    const html = await response.text();
    const resolve = (address) => new URL(decoded(address), url).href;
    if (response.headers.has('location'))
      return visit(new URL(response.headers.get('location'), url).href, { headers });

    const linkTo = (text) => resolve(new RegExp(`href="([^"]*)">${text}`).exec(html)[1]);
    const hidden = [...html.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)];
    return {
      url,
      html,
      status: response.status,
      headers: response.headers,
      text: textOf(html),
      linkTo,
      click: (text) => visit(linkTo(text), { headers }),
      submit: (fields = {}) =>
        visit(resolve(/<form[^>]* action="([^"]*)"/.exec(html)?.[1] ?? ''), {
          method: 'POST',
          body: new URLSearchParams({
            ...Object.fromEntries(hidden.map(([, name, value]) => [name, decoded(value)])),
            ...fields,
          }),
        }),
    };
  }
  return { visit, cookies, setCookies };
}

/** GitHub's page that asks the person to authorise the App. */
export const startSignIn = async (browser, url) => (await browser.visit(url)).click('Sign in with GitHub');
export const signIn = async (browser, url) => (await startSignIn(browser, url)).click('Authorize');
