/** The chart of a latent space. */

import { type Embedding, isEmbedding } from "../../inference/methods/latent/gplvm/embedding.ts";
import { checkCount, checkOptions } from "../../lib/check.ts";
import { axis, type Chart, chart, COLORS, gradient } from "../../lib/plot/chart.ts";
import { choose, key } from "../../lib/random/key.ts";
import { isList } from "../../lib/tensor/create.ts";
import { describe } from "../../lib/tensor/tensor.ts";

/** Options of {@linkcode latentChart}. */
export interface LatentChartOptions {
  /** One for each row, to colour it by. Numbers with more than ten different values get a gradient. */
  readonly labels?: ArrayLike<string | number | null>;
  /** The heading of their legend. */
  readonly legend?: string;
  /** The one or two dimensions to show, by number from 0. Default: the two most relevant. */
  readonly dimensions?: readonly number[];
}

const MOST_DOTS = 2000;
const MOST_COLORS = 10;
const SIDE = 320;

const nameOf = (dimension: number): string => `latent ${dimension}`;

function dimensionsOf({ relevance }: Embedding, given: readonly number[] | undefined): readonly number[] {
  if (given === undefined) return [...relevance.keys()].sort((a, b) => relevance[b] - relevance[a]).slice(0, 2);
  if (!Array.isArray(given) || given.length < 1 || given.length > 2) {
    throw new RangeError(`dimensions is ${describe(given)}: pass one or two numbers, such as [0, 1]`);
  }
  for (const dimension of given) checkCount("Each of dimensions", dimension, 0, relevance.length - 1);
  return given;
}

function colorOf({ labels, legend }: LatentChartOptions): object {
  if (!labels) return { value: COLORS.main };
  const kinds = [...new Set(Array.from(labels))].filter((label) => label !== null && !Number.isNaN(label));
  const color = { field: "label", title: legend ?? null, legend: { symbolOpacity: 1 } };
  if (kinds.length <= MOST_COLORS) return { ...color, type: "nominal" };
  if (kinds.some((label) => typeof label === "string")) {
    return { ...color, type: "nominal", scale: { scheme: "tableau20" } };
  }
  const ofGaps = { test: "!isValid(datum.label)", value: COLORS.faint };
  return { ...gradient("label", legend ?? null, { scheme: "viridis" }), condition: ofGaps };
}

/** The rows of an embedding, each with its uncertainty, beside the relevance of every dimension. */
export function latentChart(embedding: Embedding, options: LatentChartOptions = {}): Chart {
  checkOptions("latentChart", options, ["labels", "legend", "dimensions"]);
  if (!isEmbedding(embedding)) {
    throw new TypeError(`latentChart() needs an embedding, got ${describe(embedding)}: pass await embed(fitted)`);
  }
  const { shape: [rows, latent], mean, variance, relevance } = embedding;
  const { labels } = options;
  if (labels !== undefined && (!isList(labels) || labels.length !== rows)) {
    const found = isList(labels) ? `has ${labels.length} values` : `is ${describe(labels)}`;
    throw new RangeError(`labels ${found}, for ${rows} rows: pass a list with one for each row that was embedded`);
  }
  const [across, up] = dimensionsOf(embedding, options.dimensions);
  const along = (row: number, dimension: number): number[] => {
    const at = row * latent + dimension;
    return [0, -1, 1].map((side) => mean[at] + side * Math.sqrt(variance[at]));
  };
  const values = Array.from(choose(key(0), rows, Math.min(rows, MOST_DOTS)).sort(), (row) => {
    const [x, left, right] = along(row, across);
    const [y, low, high] = up === undefined ? [row + 1, row + 1, row + 1] : along(row, up);
    return { x, left, right, y, low, high, ...labels && { label: Number.isNaN(labels[row]) ? null : labels[row] } };
  });
  const x = (field: string): object => axis(field, nameOf(across));
  const y = (field: string): object => axis(field, up === undefined ? "row" : nameOf(up));
  const bar = { type: "rule", opacity: 0.25, invalid: "show" };
  const space = {
    width: SIDE,
    height: SIDE,
    data: { values },
    encoding: { color: colorOf(options) },
    layer: [
      { mark: bar, encoding: { x: x("left"), x2: { field: "right" }, y: y("y") } },
      { mark: bar, encoding: { x: x("x"), y: y("low"), y2: { field: "high" } } },
      { mark: { type: "circle", size: 22, opacity: 0.9, invalid: "show" }, encoding: { x: x("x"), y: y("y") } },
    ],
  };
  const shares = {
    width: 110,
    data: { values: relevance.map((share, dimension) => ({ name: nameOf(dimension), share })) },
    mark: { type: "bar", color: COLORS.faint },
    encoding: {
      y: { field: "name", title: null, sort: null },
      x: { field: "share", type: "quantitative", title: "relevance", axis: { format: "%", tickCount: 3 } },
    },
  };
  const shown = rows > MOST_DOTS ? ` ${MOST_DOTS} of the ${rows} rows are shown.` : "";
  return chart("The latent space", `Lines reach one standard deviation to each side.${shown}`, {
    hconcat: [space, shares],
  });
}
