/** Keeps letters, digits, `:`, `/`, `-` and inner spaces, so that a model's output is safe as a GitHub label. */
export const safeLabel = (text: string): string =>
  text
    .replace(/[^A-Za-z0-9:/\- ]/g, '')
    .replace(/\/{2,}/g, '/')
    .trim();
