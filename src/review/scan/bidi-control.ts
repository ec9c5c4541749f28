/** The `bidi-control` rule: finds Unicode controls that make code look different from what runs. */
import { isBuiltOrVendored, isFixture, isProse, isScript, isTranslation } from './file-kinds.js';
import type { RuleFinding, ScanRule } from './scanned-file.js';

// The marks (U+200E, U+200F, U+061C) and the closers (U+202C, U+2069) cannot reorder code by themselves.
const OPENER = /[\u202a\u202b\u202d\u202e\u2066-\u2068]/;
const OVERRIDE = /[\u202d\u202e]/;
const CLOSED_SPAN =
  /[\u202a\u202b][^\u202a-\u202e\u2066-\u2069]*\u202c|[\u2066-\u2068][^\u202a-\u202e\u2066-\u2069]*\u2069/g;
const ENDS_STRING_OR_COMMENT = /['"`]|\/[/*]|\*\//;
const RIGHT_TO_LEFT_LETTER =
  /[\u05d0-\u05ea\u0620-\u064a\u066e-\u06d3\u0710-\u07a5\ufb1d-\ufdfb\ufe70-\ufefc]/;

export const bidiControlRule: ScanRule = ({ path, added }) => {
  if (isProse(path) || isFixture(path) || isBuiltOrVendored(path) || /\.[ct]sv$/.test(path)) return [];
  const isCode = isScript(path) || /\.(py|rb|go|php|java|rs|c)$/.test(path);
  if (isTranslation(path) && !isCode) return [];
  const findings: RuleFinding[] = [];
  for (const [line, text] of added) {
    const control = OPENER.test(text) ? findMisleadingControl(text, isTranslation(path)) : undefined;
    if (!control) continue;
    const code = control.charCodeAt(0).toString(16).toUpperCase();
    findings.push({
      line,
      severity: 'error',
      category: 'security',
      message: `The invisible character U+${code} reorders how this line is displayed, so reviewers see different code than runs.`,
      suggestion: `Delete it, or write it as the escape \`\\u${code}\` if it is needed.`,
    });
  }
  return findings;
};

function findMisleadingControl(text: string, inTranslation: boolean): string | undefined {
  const hasRightToLeftText = RIGHT_TO_LEFT_LETTER.test(text);
  const override = OVERRIDE.exec(text)?.[0];
  if (override)
    return hasRightToLeftText && (inTranslation || text.includes('\u202c')) ? undefined : override;
  if (hasRightToLeftText || inTranslation) return undefined;
  return OPENER.exec(
    text.replace(CLOSED_SPAN, (span) => (ENDS_STRING_OR_COMMENT.test(span) ? span : '')),
  )?.[0];
}
