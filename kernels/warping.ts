/** Learned maps of the inputs that cannot fold (Zammit-Mangion et al. 2022). Any kernel can take one, by `transformed`. */

import type { Declared } from "../lib/options.ts";
import * as option from "../lib/options.ts";
import { normalPrior } from "../lib/statistics/priors.ts";
import { arange, full, type TensorLike, toTensor, zeros } from "../lib/tensor/create.ts";
import { add, cos, div, exp, maximum, minimum, mul, sin, sqrt, square, sub } from "../lib/tensor/elementwise.ts";
import { type Parameter, real } from "../lib/tensor/parameter.ts";
import { max, min, sum } from "../lib/tensor/reduce.ts";
import { sigmoid } from "../lib/tensor/special.ts";
import { describe, type Tensor } from "../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, reshape, slice } from "../lib/tensor/views.ts";
import type { Hyperparameter } from "./hyperparameter.ts";

/**
 * `"axial"` stretches every input by itself, and `"axial0"` only the first. For two inputs: `"radial"` swells or shrinks
 * around a grid of 9 centres, `"radial2"` around 81, and `"mobius"` bends the whole plane.
 */
export type WarpName = "axial" | `axial${number}` | "radial" | "radial2" | "mobius";

/** Options of {@linkcode warping}. */
export interface WarpingOptions {
  /** Applied one after another. Default: `["axial"]`, and for two inputs `["axial", "radial", "mobius"]`. */
  readonly warps?: readonly WarpName[];
  /** How many terms an axial warp has: a line, and then sigmoids. Default: 50. */
  readonly terms?: number;
  /** How steep those are, on inputs whose range is 1. Default: 200. */
  readonly steepness?: number;
}

/** One warp with its weights. */
export interface Warp {
  /** Which map it is. */
  readonly kind: "axial" | "radial" | "mobius";
  /** Unconstrained: any values give a map that is one-to-one. */
  readonly weights: Parameter;
  /** The input that an axial warp stretches. */
  readonly column?: number;
}

/** A composition of warps. */
export interface Warping {
  /** In their order. */
  readonly warps: readonly Warp[];
  /** Of the axial warps. */
  readonly steepness: number;

  /** The rows that are scaled to fill [−½, ½] before and after every warp. */
  readonly knots: Hyperparameter;
}

/** A radial warp is one-to-one for weights from −1 to this. */
const MOST_SWELL = Math.exp(1.5) / 2;
/** Where the weights start: a radial or Möbius warp is then the identity, and an axial one nearly so. */
const RESTING = { axial: -3, radial: -Math.log(MOST_SWELL), mobius: 0 } as const;

function checkWarps(name: string, value: unknown): void {
  if (Array.isArray(value) && value.every((own) => /^(axial\d*|radial2?|mobius)$/.test(own))) return;
  throw new RangeError(
    `${name} is ${describe(value)}: pass a list of "axial", "axial0", "radial", "radial2" and "mobius"`,
  );
}

export const WARPING_OPTIONS = {
  warps: option.custom<WarpingOptions["warps"]>(
    "From axial, axial0, axial1, radial, radial2 and mobius. Default: axial, and for two inputs radial and mobius too",
    undefined,
    { form: { kind: "list", item: { kind: "word" } }, check: checkWarps },
  ),
  terms: option.count("How many terms an axial warp has", 50, { most: 200 }),
  steepness: option.positive("Of those terms", 200),
} satisfies Declared<WarpingOptions>;

/** A warping for inputs like `knots`, which are usually the training rows. `fit` learns its weights. */
export function warping(knots: TensorLike, options: WarpingOptions = {}): Warping {
  const settings = option.resolve("warping", options, WARPING_OPTIONS);
  const given = toTensor(knots, "knots");
  const rows = reshape(given, [given.shape[0], -1]);
  const columns = rows.shape[1];
  const { warps: names = columns === 2 ? ["axial", "radial", "mobius"] : ["axial"], terms, steepness } = settings;
  const warps = names.flatMap((name): Warp[] => {
    const [kind, number] = name.split(/(?=\d)/, 2) as [Warp["kind"], string?];
    if (kind === "axial" ? Number(name.slice(5)) >= columns : columns !== 2) {
      throw new RangeError(`The warp ${name} does not fit ${columns} inputs: use "axial"`);
    }
    const weights = real(full([{ axial: terms, radial: number ? 81 : 9, mobius: 3 }[kind]], RESTING[kind]));
    if (kind !== "axial") return [{ kind, weights }];
    return (number ? [Number(name.slice(5))] : [...new Array(columns).keys()]).map((column) => ({
      kind,
      weights,
      column,
    }));
  });
  return { warps, steepness, knots: { ...real(rows), unit: "position", frozen: true } };
}

/** The weights' prior, where one is used, is normal about where they start. */
export const PRIOR_DEVIATION = 2;

/** Each warp's weights, whitened by that prior. A Möbius warp has none. */
export function standardWeights({ warps }: Warping): (Tensor | undefined)[] {
  return warps.map(({ kind, weights }) =>
    kind === "mobius" ? undefined : div(sub(weights.value, RESTING[kind]), PRIOR_DEVIATION)
  );
}

/** The warping with a normal prior of this deviation on its weights, about where they start. A Möbius warp has none. */
export function withWarpPriors(warping: Warping, deviation: number): Warping {
  const warps = warping.warps.map((own) =>
    own.kind === "mobius"
      ? own
      : { ...own, weights: { ...own.weights, prior: normalPrior(RESTING[own.kind], deviation) } }
  );
  return { ...warping, warps };
}

/** Whether `value` came from {@linkcode warping}. */
export function isWarping(value: unknown): value is Warping {
  return Array.isArray((value as Warping | undefined)?.warps);
}

/** A tensor [..., n] for each input. */
type Points = readonly Tensor[];
type Layer = (points: Points) => Points;

const entry = (weights: Tensor, i: number): Tensor => slice(weights, i, i + 1, -1);

/** Just outside the box, so that slopes at its knots are those of the inside. */
const EDGE = 0.5 + 1e-6;

/** Beyond the box it goes on at its mean slope. Otherwise all far points would land on the edge of the box. */
function axial(weights: Tensor, column: number, steepness: number): Layer {
  const [terms, heights] = [weights.shape.at(-1)!, exp(weights)];
  const steps = (s: Tensor): Tensor => {
    const centres = sub(div(add(arange(terms - 1), 1), terms), 0.5);
    const rises = slice(heights, 1, terms, -1);
    const excess = add(maximum(sub(s, EDGE), 0), minimum(add(s, EDGE), 0));
    const within = sum(mul(expandDims(rises, -2), sigmoid(mul(steepness, sub(expandDims(s, -1), centres)))), -1);
    return add(within, mul(expandDims(sum(rises, -1), -1), excess));
  };
  return (points) =>
    points.with(column, add(mul(entry(heights, 0), points[column]), terms > 1 ? steps(points[column]) : 0));
}

/** Moves points away from `centre` by `weight` times their distance, within about 1 / √rate of it. */
export function swell(weight: Tensor, centre: readonly number[], rate: number): Layer {
  return (points) => {
    const offsets = points.map((s, j) => sub(s, centre[j]));
    const share = mul(weight, exp(mul(-rate, add(0, ...offsets.map(square)))));
    return points.map((s, j) => add(s, mul(share, offsets[j])));
  };
}

/** The swells are composed, as a sum of them could fold. */
function radial(weights: Tensor): Layer[] {
  const [count, bounded] = [weights.shape.at(-1)!, sub(mul(1 + MOST_SWELL, sigmoid(weights)), 1)];
  const side = Math.sqrt(count);
  return Array.from(
    { length: count },
    (_, i) =>
      swell(
        entry(bounded, i),
        [i % side, Math.floor(i / side)].map((at) => at / (side - 1) - 0.5),
        2 * (side - 1) ** 2,
      ),
  );
}

/**
 * ζ ↦ e^{iφ} ζ / (1 + c ζ), which is every Möbius map but for a shift and a scale, and the rescaling removes those.
 * |c| stays below √2, which keeps the pole outside the box.
 */
function mobius(weights: Tensor): Layer {
  const [angle, a, b] = [0, 1, 2].map((i) => entry(weights, i));
  const shrink = div(1.4, sqrt(add(1, square(a), square(b))));
  const product = ([p, q]: Points, [r, s]: Points): Points => [sub(mul(p, r), mul(q, s)), add(mul(p, s), mul(q, r))];
  return (points) => {
    const [real, imaginary] = product([mul(a, shrink), mul(b, shrink)], points);
    const size = add(square(add(1, real)), square(imaginary));
    return product([cos(angle), sin(angle)], product(points, [div(add(1, real), size), div(mul(-1, imaginary), size)]));
  };
}

/** The rows x [n, d], warped. Weights with a leading axis of draws give [draws, n, d]. */
export function warp({ warps, steepness, knots }: Warping, x: Tensor): Tensor {
  if (x.shape[1] !== knots.value.shape[1]) {
    throw new RangeError(`A warping of ${knots.value.shape[1]} inputs got ${x.shape[1]}: make it from rows like these`);
  }
  const layers = warps.flatMap(({ kind, weights: { value }, column }) =>
    kind === "axial" ? axial(value, column!, steepness) : kind === "radial" ? radial(value) : mobius(value)
  );
  /** The knots set the limits, so a row's place does not depend on the others. */
  const rescaled = (both: Points[]): Points[] => {
    const limits = both[0].map((s) => [min(s, -1), max(s, -1)].map((limit) => expandDims(limit, -1)));
    return both.map((points) =>
      points.map((s, j) => sub(div(sub(s, limits[j][0]), maximum(sub(limits[j][1], limits[j][0]), 1e-6)), 0.5))
    );
  };
  const start = [knots.value, x].map((rows) =>
    Array.from({ length: x.shape[1] }, (_, j) => reshape(slice(rows, j, j + 1, 1), [-1]))
  );
  const [, points] = layers.reduce((both, layer) => rescaled(both.map(layer)), rescaled(start));
  const { shape } = add(zeros([]), ...points);
  return concat(points.map((s) => expandDims(broadcastTo(s, shape), -1)), -1);
}
