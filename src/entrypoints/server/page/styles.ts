import { markup } from './markup.js';

/** The Content-Security-Policy allows only this sheet, by its hash, so `style` attributes have no effect. */
export const STYLES = markup`
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --sunk: #f5f6f8; --line: #e1e4e9; --ink: #1b2129; --dim: #5d6775;
  --green: #23794f; --blue: #2f68b8; --orange: #b04e12; --yellow: #876500; --red: #bd2436; --grey: #626c7a;
  --indigo: #5560c4; --faint: #b4bcc7;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1217; --card: #171b22; --sunk: #11151b; --line: #2a303a; --ink: #e4e8ee; --dim: #98a2b0;
    --green: #5cc08d; --blue: #74a9f0; --orange: #f0975a; --yellow: #dcbb4d; --red: #f77783; --grey: #98a2b0;
    --indigo: #8f99ee; --faint: #5b6573;
  }
}
.good { --tone: var(--green); --fill: #4aa67a; }
.calm { --tone: var(--blue); --fill: #5f95dc; }
.bad { --tone: var(--orange); --fill: #e58542; }
.unsure { --tone: var(--yellow); --fill: #e0b83c; }
.broken { --tone: var(--red); --fill: #cc3347; }
.plain { --tone: var(--grey); --fill: var(--faint); }
.input { --tone: var(--indigo); --fill: #6f7ad8; }
.cached { --fill: #aab1ea; }
.output { --fill: #2f9fa8; }

* { box-sizing: border-box; margin: 0; padding: 0; }
body {
  max-width: 1280px; margin: auto; padding: 24px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
body, main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; }
h1 { font-size: 20px; letter-spacing: -.01em; }
h2 { font-size: 14px; }
h3 { margin-bottom: 6px; color: var(--dim); font-size: 11px; letter-spacing: .06em; text-transform: uppercase; }
h1, h2, h3, b { font-weight: 600; }
ul, ol { list-style: none; }
a { color: var(--blue); }
code { font: 12.5px ui-monospace, monospace; }
header, figcaption { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 0 16px; }
.dim { color: var(--dim); font-size: 12.5px; }
.toned { color: var(--tone); font-size: 12.5px; font-weight: 600; }
.card { border: 1px solid var(--line); border-radius: 10px; background: var(--card); overflow: hidden; }
.empty { display: grid; gap: 8px; padding: 72px 24px; text-align: center; }
.empty h2, .notice h2 { font-size: 18px; }

input, button { color: inherit; font: inherit; }
button { cursor: pointer; }
body > header h1 { margin-right: auto; }
.person { display: flex; align-items: baseline; gap: 10px; font-size: 12.5px; }
.person button { padding: 3px 10px; border: 1px solid var(--line); border-radius: 6px; background: var(--card); }
.notice { justify-self: center; width: 100%; max-width: 560px; margin-top: 4vh; padding: 24px; }
.notice, .notice form { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; }
.notice label { display: grid; gap: 4px; }
.notice input { min-width: 0; padding: 8px 10px; border: 1px solid var(--dim); border-radius: 6px; background: var(--card); }
.notice .choice { grid-template-columns: auto 1fr; align-items: center; gap: 2px 8px; }
.choice .dim { grid-column: 2; }
.button {
  justify-self: start; padding: 9px 18px; border: 0; border-radius: 6px; background: var(--ink); color: var(--card);
  font-weight: 600; text-decoration: none;
}
.terms { display: grid; grid-template-columns: 70px minmax(0, 1fr); align-items: baseline; gap: 6px 12px; }

.headlines { display: grid; grid-template-columns: repeat(6, 1fr); gap: 1px; background: var(--line); }
.headlines div { padding: 14px 16px; background: var(--card); }
.value { color: var(--tone, inherit); font-size: 26px; font-weight: 600; letter-spacing: -.02em; }

.patterns { position: absolute; width: 0; height: 0; }
pattern rect, .timeline rect { fill: var(--fill); }
pattern path { stroke: var(--card); stroke-opacity: .45; }
#unsure path, #output path { stroke-width: 2; stroke-opacity: .6; }
.charts { display: grid; grid-template-columns: 1fr 1fr; gap: 16px; }
figure { padding: 14px 16px; }
.plot { padding: 20px 6px 8px 40px; }
.plot svg { display: block; overflow: visible; }
.plot line { stroke: var(--line); }
.plot text { fill: var(--dim); font-size: 11px; }
.legend { display: flex; flex-wrap: wrap; gap: 4px 14px; color: var(--dim); font-size: 12.5px; }
.legend li { display: flex; align-items: center; gap: 5px; }
.legend b { color: var(--ink); }

.outcomes { display: grid; grid-template-columns: minmax(0, 1fr); gap: 10px; }
.groups { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 12px 32px; }
.groups li { display: grid; grid-template-columns: minmax(0, 1fr) auto; align-items: end; gap: 2px 12px; margin-bottom: 8px; font-size: 13px; }
.groups svg { grid-column: 1 / -1; width: 100%; height: 12px; border-radius: 2px; }
.groups rect { stroke: var(--card); }

.runs header { padding: 14px 16px; }
details { border-top: 1px solid var(--line); }
summary {
  display: grid; grid-template-columns: 146px minmax(0, 1fr) auto 100px 8px; align-items: center; gap: 4px 14px;
  padding: 8px 16px; cursor: pointer; list-style: none;
}
summary::-webkit-details-marker { display: none; }
summary:hover { background: var(--sunk); }
summary:focus-visible { outline-offset: -2px; }
summary::after {
  content: ''; width: 6px; height: 6px; border: solid var(--dim); border-width: 0 1.5px 1.5px 0; rotate: -45deg;
}
[open] summary::after { rotate: 45deg; }
.badge {
  justify-self: start; padding: 2px 9px 2px 5px; border-radius: 6px; color: var(--tone);
  background: color-mix(in srgb, var(--fill) 13%, transparent); font-size: 12px; font-weight: 600; white-space: nowrap;
}
.badge i { display: inline-block; width: 16px; margin-right: 3px; font-style: normal; text-align: center; }
.what b { display: block; overflow: hidden; font-weight: 500; text-overflow: ellipsis; white-space: nowrap; }
.what .dim { display: block; }
[open] .what b { white-space: normal; }
.numbers { display: grid; grid-template-columns: 96px 104px 100px 72px; }
.numbers, time { text-align: right; white-space: nowrap; }

.inside { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; padding: 8px 38px 18px 176px; }
.text { max-height: 22em; padding: 10px 12px; border-radius: 6px; background: var(--sunk); overflow: auto; white-space: pre-wrap; }
.error { background: color-mix(in srgb, var(--fill) 10%, transparent); color: var(--tone); }
.facts { display: flex; flex-wrap: wrap; gap: 2px 20px; }
.findings li { display: grid; grid-template-columns: 74px minmax(0, 1fr); align-items: baseline; margin-bottom: 8px; }
.timeline li { display: grid; grid-template-columns: 160px minmax(0, 1fr) 290px; align-items: center; gap: 2px 12px; padding: 2px 0; font-size: 13px; }
.timeline svg { width: 100%; height: 10px; border-radius: 2px; background: var(--sunk); }
.timeline li > :last-child { font-weight: 400; text-align: right; }

@media (max-width: 960px) {
  body { padding: 16px 12px; }
  .headlines { grid-template-columns: repeat(3, 1fr); }
  .charts, .groups { grid-template-columns: minmax(0, 1fr); }
  summary { grid-template-columns: minmax(0, 1fr) auto 8px; gap: 3px 10px; padding: 10px 16px; }
  summary time { grid-area: 1 / 2; }
  summary::after { grid-area: 1 / 3; }
  .what, .numbers { grid-column: 1 / -1; }
  .what b { white-space: normal; }
  .numbers { display: flex; gap: 12px; margin-top: -3px; }
  .numbers :empty { display: none; }
  .inside { padding: 4px 16px 16px; }
}
@media (max-width: 560px) {
  .headlines { grid-template-columns: 1fr 1fr; }
  .headlines div { padding: 10px 12px; }
  .headlines .dim { font-size: 12px; }
  .timeline li { grid-template-columns: minmax(0, 1fr) auto; }
  .timeline svg { grid-area: 2 / 1 / 3 / 3; height: 6px; }
}
`;
