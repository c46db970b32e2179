/** Vega-Lite charts in one style. Users' text goes only into titles and data, never into a field's name or an expression. */

import { checkNoOptions } from "../check.ts";
import { type Bundle, DISPLAY, rangeOf } from "../display.ts";

/** A Vega-Lite specification with its data. It is plain JSON, and shows itself in a notebook. */
export type Chart = Readonly<Record<string, unknown>>;

export const COLORS = { main: "#2166ac", second: "#d6604d", ink: "#333333", faint: "#999999" } as const;
/** With its axes, a chart of this size is still legible when a phone shrinks it. */
export const SIZE = { width: 440, height: 260 } as const;
/** The mark of a heat map. Its cells overlap a little, or seams would show between them. */
export const CELL = { type: "rect", x2Offset: 0.6, y2Offset: -0.6 } as const;
/** The names of categories are tilted if together they are longer than this. */
export const MOST_LEVEL_TEXT = 32;

/** About how wide Vega takes a character of a subtitle to be, and how much the axes add to a chart's width. */
const CHARACTER_WIDTH = 9;
const AXIS_WIDTH = 50;
const MOST_TICKS = 7;

/**
 * The label of a tick. Vega's has the digits that the step needs, but separates thousands, which suits no year, and
 * spells out every zero, up to a limit at which the labels of tiny numbers are all alike.
 */
const TICK_LABEL = [
  "!isNumber(datum.value) ? datum.label",
  "datum.value == 0 ? '0'",
  "abs(datum.value) >= 1e12 || (abs(datum.value) < 1e-4 && length(datum.label) > 8) ? format(datum.value, '.14~e')",
  "abs(datum.value) < 1e4 ? replace(datum.label, ',', '')",
  "datum.label",
].join(" : ");

/** The label of a date. Vega's names the year only in January. */
const DATE_LABEL = [
  "toNumber(datum.value) % 86400000 != 0 ? utcFormat(datum.value, toNumber(datum.value) % 60000 ? '%H:%M:%S.%L' : '%H:%M')",
  "utcdate(datum.value) != 1 ? utcFormat(datum.value, '%Y-%m-%d')",
  "utcmonth(datum.value) != 0 ? utcFormat(datum.value, '%b %Y')",
  "utcFormat(datum.value, '%Y')",
].join(" : ");

const CONFIG = {
  aria: false,
  background: "white",
  font: "sans-serif",
  view: { stroke: null },
  title: { anchor: "start", fontSize: 14, subtitleColor: "#666666", subtitleFontSize: 12 },
  axis: {
    gridColor: "#eeeeee",
    domainColor: "#bbbbbb",
    tickColor: "#bbbbbb",
    labelFontSize: 12,
    titleFontSize: 13,
    titleFontWeight: "normal",
    labelLimit: 200,
  },
  axisX: { titleLimit: 460 },
  axisY: { titleLimit: 320 },
  axisTemporal: { labelExpr: DATE_LABEL },
  axisQuantitative: { labelExpr: TICK_LABEL, labelSeparation: 6 },
  legend: { titleFontWeight: "normal", titleLimit: 360, labelFontSize: 12, titleFontSize: 12 },
  range: { category: { scheme: "tableau10" } },
};

/** `text` in lines that do not make a chart wider than it is. */
function wrapped(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ").filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && longer.length * CHARACTER_WIDTH <= width + AXIS_WIDTH) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

/** The chart with `body` under a title. */
export function chart(
  text: string,
  subtitle: string | readonly string[],
  body: Readonly<Record<string, unknown>>,
): Chart {
  const width = typeof body.width === "number" ? body.width : SIZE.width;
  const spec = {
    $schema: "https://vega.github.io/schema/vega-lite/v6.json",
    title: { text, subtitle: [subtitle].flat().flatMap((line) => wrapped(line, width)) },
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

/** The same for `values` that are whole, such as years. Ticks then stay off the fractions between them. */
export function wholeAxis(field: string, title: string | null, values: readonly number[]): Record<string, unknown> {
  return {
    ...axis(field, title),
    axis: { tickCount: Math.max(1, Math.min(MOST_TICKS, rangeOf(values))), tickMinStep: 1 },
  };
}

/** The encoding of a field of numbers as colours, with a legend below that labels them as an axis would. */
export function gradient(field: string, title: string | null, scale: object): Record<string, unknown> {
  const legend = { orient: "bottom", labelExpr: TICK_LABEL, gradientLength: 240, labelSeparation: 6 };
  return { field, title, type: "quantitative", scale, legend };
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
