/** From GitHub-flavoured Markdown to one self-contained page. This is the only file that knows the renderer. */

import { marked } from "marked";
// @ts-types="@types/sanitize-html"
import sanitizeHtml from "sanitize-html";
import { escaped } from "../display.ts";
import { type Chart, toSvg } from "./chart.ts";

const STYLE = `
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 760px; margin: 2rem auto; padding: 0 1rem; }
h1, h2, p, td { overflow-wrap: break-word; }
h2 { border-bottom: 1px solid #ddd; margin-top: 2rem; }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1rem 0; }
th, td { border-bottom: 1px solid #eee; padding: 0.25rem 1.5rem 0.25rem 0; text-align: left; }
img { max-width: 100%; }
blockquote { border-left: 4px solid #d6604d; margin: 1rem 0; padding-left: 1rem; }
@media (max-width: 480px) {
  body { margin: 1rem auto; padding: 0 0.75rem; }
  h1 { font-size: 1.5rem; }
  th, td { font-size: 0.8rem; padding-right: 0.6rem; }
}`;

/** Safe HTML for `markdown`. */
export function render(markdown: string): string {
  const allowedTags = [...sanitizeHtml.defaults.allowedTags, "img"];
  return sanitizeHtml(marked.parse(markdown, { gfm: true, async: false }), {
    allowedTags,
    allowedSchemesByTag: { img: ["data"] },
  });
}

/** The Markdown of a table of text. */
export function markdownTable(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string => `| ${cells.join(" | ")} |`;
  return [head.map(escaped), head.map(() => "---"), ...rows.map((row) => row.map(escaped))].map(line).join("\n");
}

/** The Markdown of an SVG image. As an image, it can run nothing and load nothing. */
export function markdownImage(svg: string, description: string): string {
  const bytes = Array.from(new TextEncoder().encode(svg), (byte) => String.fromCharCode(byte)).join("");
  return `![${escaped(description)}](data:image/svg+xml;base64,${btoa(bytes)})`;
}

/** The same for a chart, which its title describes. */
export async function chartImage(given: Chart | Promise<Chart>): Promise<string> {
  const chart = await given;
  return markdownImage(await toSvg(chart), (chart.title as { text: string }).text);
}

/** A whole HTML page, which asks for nothing from anywhere. */
export function page(title: string, markdown: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>${escaped(title)}</title>
<style>${STYLE}</style>
${render(markdown)}
</html>
`;
}
