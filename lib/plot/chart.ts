/** Vega-Lite charts in one style. Users' text goes only into titles and data, never into a field's name or an expression. */

import { checkNoOptions } from "../check.ts";
import { type Bundle, DISPLAY } from "../display.ts";

/** A Vega-Lite specification with its data. It is plain JSON, and shows itself in a notebook. */
export type Chart = Readonly<Record<string, unknown>>;

export const COLORS = { main: "#2166ac", second: "#d6604d", ink: "#333333", faint: "#999999" } as const;
export const SIZE = { width: 520, height: 280 } as const;

const CONFIG = {
  aria: false,
  background: "white",
  font: "sans-serif",
  view: { stroke: null },
  title: { anchor: "start", fontSize: 14, subtitleColor: "#666666" },
  axis: {
    gridColor: "#eeeeee",
    domainColor: "#bbbbbb",
    tickColor: "#bbbbbb",
    labelFontSize: 11,
    titleFontSize: 12,
    titleFontWeight: "normal",
    titleLimit: 280,
  },
  legend: { titleFontWeight: "normal", titleLimit: 400 },
  range: { category: { scheme: "tableau10" } },
};

/** The chart with `body` under a title. */
export function chart(
  text: string,
  subtitle: string | readonly string[],
  body: Readonly<Record<string, unknown>>,
): Chart {
  const spec = {
    $schema: "https://vega.github.io/schema/vega-lite/v6.json",
    title: { text, subtitle },
    config: CONFIG,
    ...body,
  };
  const display = async (): Promise<Bundle> => ({ "image/svg+xml": await toSvg(spec), "text/plain": text });
  return Object.defineProperty(spec, DISPLAY, { value: display });
}

/** The encoding of a field of numbers, or with `dates`, of milliseconds. */
export function axis(field: string, title: string | null, dates = false): Record<string, unknown> {
  return dates
    ? { field, title, type: "temporal", scale: { type: "utc" } }
    : { field, title, type: "quantitative", scale: { zero: false, nice: false, padding: 6 } };
}

/** A word joiner. Vega's parser takes a text such as "if" or "constructor" for a keyword, unless this follows it. */
const ESCAPE = "\u2060";

/** XML has no way to hold most control characters, or half of a surrogate pair. Line separators break Vega's expressions. */
function drawable(_: string, value: unknown): unknown {
  if (typeof value !== "string") return value;
  if (value === "if" || value in Object.prototype) return value + ESCAPE;
  return value.replace(/(?![\t\n\r])[\p{Cc}\p{Cs}\u2028\u2029\ufffe\uffff]/gu, "\ufffd");
}

/** The chart as the text of an SVG file. */
export async function toSvg(spec: Chart): Promise<string> {
  checkNoOptions("toSvg", arguments[1]);
  const [{ compile }, { parse, View }, { expressionInterpreter }] = await Promise.all([
    import("vega-lite"),
    import("vega"),
    import("vega-interpreter"),
  ]);
  // Expressions are interpreted, as a page's content security policy may forbid making code of them.
  const dataflow = parse(compile(JSON.parse(JSON.stringify(spec, drawable))).spec, undefined, { ast: true });
  const view = new View(dataflow, { renderer: "none", expr: expressionInterpreter });
  try {
    return (await view.toSVG()).replaceAll(ESCAPE, "");
  } finally {
    view.finalize();
  }
}
