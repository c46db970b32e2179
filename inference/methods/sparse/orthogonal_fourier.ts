/** Orthogonally decoupled bases with variational Fourier features for the covariance (Azzimonti et al. 2020). */

import { onColumns } from "../../../kernels/columns.ts";
import { productOf, sumOf } from "../../../kernels/combine.ts";
import { harmonicLoadings, ORDERS } from "../../../kernels/harmonics.ts";
import { forColumns, type Hyperparameter } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { matern32 } from "../../../kernels/matern.ts";
import type { Stationary } from "../../../kernels/stationary.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { add, div, equal, mul, sub, where } from "../../../lib/tensor/elementwise.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { real } from "../../../lib/tensor/parameter.ts";
import { max, min } from "../../../lib/tensor/reduce.ts";
import { lift, type Tensor } from "../../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, flatten, reshape, slice } from "../../../lib/tensor/views.ts";
import type { Inputs } from "../../model/data.ts";
import { describeKernel, type GpModel } from "../../model/model.ts";
import { MODEL_OPTIONS } from "../../model/options.ts";
import type { Basis } from "../../process/posterior.ts";
import { loadings, priorOf } from "../../process/process.ts";
import { byGradients } from "../../training/trainers.ts";
import type { ModelKind } from "../kind.ts";
import { inducingCount, inducingParameter, pointsOption, priorBasis } from "./inducing.ts";
import {
  COLLAPSED_OPTION,
  type Orthogonal,
  orthogonalMethod,
  orthogonalModel,
  type OrthogonalOptions,
} from "./orthogonal.ts";
import { VARIATIONAL_OPTIONS, variationalModel } from "./variational.ts";

/** Options of {@linkcode orthogonalFourier}. */
export interface OrthogonalFourierOptions
  extends Omit<OrthogonalOptions, "objective" | "meanInducing" | "inducing" | "kernel"> {
  /** A Matérn kernel, which each input gets a copy of, or the sum of one and any others. Default: `matern32()`. */
  readonly kernel?: Kernel;
  /** Points for the mean alone, or how many. With 0, only the Fourier features are left. Default: 256. */
  readonly inducing?: number | Inputs;
  /**
   * How the inputs' kernels combine. Default: `"product"` up to three inputs. Beyond, the default is their sum plus one
   * kernel of all inputs, on inducing points, for the interactions. `"sum"` leaves that out.
   */
  readonly structure?: "sum" | "product";
  /** For each input. Default: as many as give about 250 features in all. */
  readonly frequencies?: number;
  /** How far the features reach past the data on each side, as a share of its range. Default: 0.3. */
  readonly margin?: number;
}

/** Once shaped, the kernel is a sum: first the inputs' Matérn kernels, combined, and then the others, at `inducing`. */
interface Fourier extends Orthogonal, Pick<OrthogonalFourierOptions, "structure" | "frequencies"> {
  readonly margin: number;
  /** [2, d]: where the features begin and end. */
  readonly interval?: Hyperparameter;
}

const SPECIFIC_OPTIONS = {
  structure: option.choice(
    "How the inputs' kernels combine. Default: product, or beyond three inputs a sum with interactions",
    undefined,
    [
      "sum",
      "product",
    ],
  ),
  frequencies: option.count("How many for each input. Default: enough for about 250 features", undefined, {
    most: 2000,
  }),
  margin: option.amount("How far the features reach past the data, as a share of its range", 0.3),
};
const OPTIONS = {
  ...VARIATIONAL_OPTIONS,
  kernel: option.withDefault(MODEL_OPTIONS.kernel, matern32()),
  inducing: pointsOption("How many points are for the mean alone", 256, { least: 0 }),
  collapsed: COLLAPSED_OPTION,
  ...SPECIFIC_OPTIONS,
} satisfies Declared<OrthogonalFourierOptions>;

/** {@linkcode orthogonal} with a fixed Fourier basis for the variance. For up to three inputs, or effects that mostly add up. */
export function orthogonalFourier(options: OrthogonalFourierOptions = {}): GpModel {
  const settings = option.resolve("orthogonal-fourier", options, OPTIONS);
  const { kernel, inducing, collapsed } = settings;
  if (!termsOf(kernel).some(isMatern)) {
    throw new TypeError(`Fourier features need a Matérn kernel, and this is ${describeKernel(kernel)}: use orthogonal`);
  }
  const base = variationalModel("orthogonal-fourier", { ...settings, inducing: 1 });
  return { ...orthogonalModel(base, inducing, collapsed), ...option.among(settings, SPECIFIC_OPTIONS) };
}

const termsOf = (kernel: Kernel): readonly Kernel[] => kernel.kind === "sum" ? kernel.parts! : [kernel];
const isMatern = ({ kind }: Kernel): boolean => Object.hasOwn(ORDERS, kind);

const USUAL_FEATURES = 250;
const INTERACTION_POINTS = 128;
const MAX_FEATURES = 4000;
const MAX_FACTORS = 3;

function featureCount({ structure, frequencies }: Fourier, columns: number): number {
  return structure === "sum" ? columns * (2 * frequencies! + 1) : (2 * frequencies! + 1) ** columns;
}

/** The copy of `kernel` for one column. Together, the copies have its variance. */
function columnKernel(kernel: Stationary, column: number, columns: number, structure: string): Kernel {
  const { lengthscale, variance } = kernel;
  const value = slice(broadcastTo(forColumns(lengthscale, columns, "lengthscale"), [columns]), column, column + 1);
  let share = variance;
  if (structure === "sum") share = { ...variance, value: div(variance.value, columns) };
  else if (column > 0) share = { ...variance, value: lift(1), frozen: true };
  const alongColumn = { ...kernel, lengthscale: { ...lengthscale, value: reshape(value, []) }, variance: share };
  return onColumns(alongColumn, [column]);
}

function forInputs(given: Fourier, columns: number): Fourier {
  const { structure = columns <= MAX_FACTORS ? "product" : "sum" } = given;
  if (structure === "product" && columns > MAX_FACTORS) {
    throw new RangeError(
      `A product of Fourier features takes at most ${MAX_FACTORS} inputs, and the data has ${columns}: ` +
        "use the structure sum, or the model orthogonal",
    );
  }
  const terms = termsOf(given.kernel);
  const interacts = !given.structure && structure === "sum" && terms.length === 1;
  const usual = interacts ? USUAL_FEATURES - INTERACTION_POINTS : USUAL_FEATURES;
  const each = structure === "sum" ? usual / columns : usual ** (1 / columns);
  const { frequencies = Math.max(3, Math.min(48, Math.round((each - 1) / 2))) } = given;
  const model = { ...given, structure, frequencies };
  const count = featureCount(model, columns);
  if (count > MAX_FEATURES) {
    throw new RangeError(
      `${frequencies} frequencies on ${columns} inputs are ${count} features, and the limit is ${MAX_FEATURES}: ` +
        "use fewer, or the model orthogonal",
    );
  }
  const at = terms.findIndex(isMatern);
  const copies = Array.from(
    { length: columns },
    (_, j) => columnKernel(terms[at] as Stationary, j, columns, structure),
  );
  const others = interacts ? terms : terms.toSpliced(at, 1);
  const kernel = sumOf((structure === "sum" ? sumOf : productOf)(...copies), ...others);
  const points = inducingParameter("inducing", interacts ? INTERACTION_POINTS : count);
  const unused = { ...inducingParameter("inducing", zeros([1, columns])), frozen: true };
  return { ...model, kernel, inducing: others.length > 0 ? points : unused };
}

/** The whitened features of a product are the products of each column's, since chol(A ⊗ B) = chol A ⊗ chol B. */
function fourierLoadings({ kernel, interval, structure, frequencies }: Fourier, x: Tensor): Tensor {
  const copies = kernel.parts![0].parts!.map(({ parts }) => parts![0] as Stationary);
  const [lengthscale, variance] = (["lengthscale", "variance"] as const).map((name) =>
    flatten(copies.map((copy) => copy[name].value))
  );
  const [low, high] = [0, 1].map((end) => reshape(slice(interval!.value, end, end + 1), [-1]));
  const each = harmonicLoadings(
    { kind: copies[0].kind, lengthscale, variance, low, high, frequencies: frequencies! },
    x,
  );
  const flat = (features: Tensor): Tensor => reshape(features, [-1, x.shape[0]]);
  if (structure === "sum") return flat(each);
  return copies.map((_, j) => flat(slice(each, j, j + 1))).reduce((all, factor) =>
    flat(mul(expandDims(all, 1), factor))
  );
}

function basisOf(model: Fourier): Basis {
  const [, ...others] = model.kernel.parts!;
  const rest = others.length > 0 ? priorBasis({ ...model, kernel: sumOf(...others) }) : undefined;
  const points = model.inducing.value;
  const m = size(model, model.inducing.value.shape[1]);
  const features = (x: Tensor): Tensor => concat([fourierLoadings(model, x), ...rest ? [loadings(rest, x).A] : []]);
  return { parent: priorOf(model), points, factor: eye(m), added: zeros([m]), features };
}

function size(model: Fourier, columns: number): number {
  return featureCount(model, columns) + (model.kernel.parts!.length > 1 ? inducingCount(model) : 0);
}

export const ORTHOGONAL_FOURIER: ModelKind<Fourier> = {
  name: "orthogonal-fourier",
  summary: "Like orthogonal, with Fourier features (Azzimonti et al. 2020). For few inputs, or mostly additive data.",
  options: OPTIONS,
  create: orthogonalFourier,
  estimator(variant) {
    const method = orthogonalMethod(basisOf, size)(variant);
    return byGradients<Fourier>({
      ...method,
      takes: { gaussianOnly: method.takes?.gaussianOnly },
      forInputs,
      start(model, data) {
        const low = min(data.x, 0);
        const high = max(data.x, 0);
        const reach = where(equal(low, high), 1, mul(model.margin, sub(high, low)));
        const ends = reshape(concat([sub(low, reach), add(high, reach)]), [2, -1]);
        return method.start!({ interval: { ...real(ends), unit: "position", frozen: true }, ...model }, data);
      },
    });
  },
};
