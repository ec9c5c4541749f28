const DOCS = 'https://docs.github.com/rest';

export const ok = (body, headers = {}) => ({ status: 200, body, headers });
export const created = (body) => ({ status: 201, body });
export const noContent = () => ({ status: 204 });
export const raw = (content, type) => ok(Buffer.from(content), { 'content-type': type });

/** Thrown by a handler to answer with an error. Anything else that is thrown is a bug in this server. */
export class Refusal extends Error {
  reply;

  constructor(status, message, { errors = undefined, headers = {} } = {}) {
    super(message);
    this.reply = { status, headers, body: { message, errors, documentation_url: DOCS, status: `${status}` } };
  }
}

export const notFound = (message = 'Not Found') => new Refusal(404, message);
export const malformed = (message) => new Refusal(422, `Invalid request.\n\n${message}`);
export const unprocessable = (message) => new Refusal(422, 'Unprocessable Entity', { errors: [message] });
export const invalid = (resource, field, message) =>
  new Refusal(422, 'Validation Failed', { errors: [{ resource, code: 'custom', field, message }] });

export function found(value) {
  if (value == null) throw notFound();
  return value;
}

export function requireFields(object, ...names) {
  const missing = names.find((name) => object?.[name] == null);
  if (missing) throw malformed(`"${missing}" wasn't supplied.`);
}

export function requireOneOf(value, allowed) {
  if (value === undefined || allowed.includes(value)) return;
  throw malformed(`${value} is not a member of ${JSON.stringify(allowed)}.`);
}

export const characters = (text) => [...text].length;

export function requireBody(hub, resource, body) {
  requireFields({ body }, 'body');
  if (typeof body !== 'string') throw malformed(`For 'properties/body', ${body} is not a string.`);
  if (body.trim() === '') throw invalid(resource, 'body', 'Body cannot be blank');
  const most = hub.limits.bodyCharacters;
  if (characters(body) > most)
    throw invalid(resource, 'body', `Body is too long (maximum is ${most} characters)`);
}

/** One page of `items`, with the Link header that leads to the others. */
export function paged({ url }, items, shape = (item) => item) {
  const size = Math.min(Number(url.searchParams.get('per_page')) || 30, 100);
  const page = Number(url.searchParams.get('page')) || 1;
  const last = Math.ceil(items.length / size);
  const neighbours = {
    ...(page < last && { next: page + 1, last }),
    ...(page > 1 && { prev: page - 1, first: 1 }),
  };
  const link = Object.entries(neighbours)
    .map(([relation, number]) => {
      const target = new URL(url);
      target.searchParams.set('page', `${number}`);
      return `<${target}>; rel="${relation}"`;
    })
    .join(', ');
  return ok(items.slice((page - 1) * size, page * size).map(shape), link ? { link } : {});
}
