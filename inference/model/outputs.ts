/** The ordinary models and data that a model of several outputs comes down to. */

import { onColumns } from "../../kernels/columns.ts";
import { productOf, sumOf } from "../../kernels/combine.ts";
import { coregion } from "../../kernels/coregion.ts";
import { isCustom } from "../../kernels/custom.ts";
import { differentiated } from "../../kernels/differentiated.ts";
import { type Hyperparameter, type Scaling, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { key } from "../../lib/random/key.ts";
import { toTensor } from "../../lib/tensor/create.ts";
import { eye } from "../../lib/tensor/matrix.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { showShape } from "../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { broadcastTo, concat, expandDims, reshape } from "../../lib/tensor/views.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Noisy } from "../likelihoods/gaussian.ts";
import { checkDataFields, type Data, type Dataset, type Inputs, toInputs } from "./data.ts";
import { losslessFor } from "./formulas.ts";
import type { Fitted, GpModel, Model, Outputs } from "./model.ts";
import { bulkOf, scalingOf } from "./units.ts";

/**
 * How the outputs of a model reach its parts. `independent` gives each a copy. `stacked` gives one part a row for each
 * output, under a kernel that couples them, and `marked` leaves that coupling to the part. `vectors` gives one part a
 * vector for each row. Its marginals are then [components, channels, n].
 */
export type Layout = "independent" | "stacked" | "marked" | "vectors";

/** The layout of each arrangement that a model takes, beside independent outputs. */
export type Layouts = Partial<Record<Exclude<Outputs["kind"], "independent">, Layout>>;

/** For a model that takes any kernel. */
export const STACKED_OUTPUTS: Layouts = { coregional: "stacked", withGradient: "stacked" };

/** x [n, d] and y [n, outputs], in which NaN marks a gap. `known` is the model that they are for, if it is fitted. */
export function readOutputs(layout: Layout, model: Model, data: Data, caller: string, known?: Units): Dataset {
  checkDataFields(data, caller);
  if (data?.x === undefined || data.y === undefined || data.noiseVariance !== undefined) {
    throw new TypeError(`${caller}() needs the data of several outputs as { x, y }, with one column of y for each`);
  }
  const x = toInputs(data.x, "x", known?.x.scale.length);
  const y = toTensor(data.y as Inputs, "y", true);
  const wanted = known?.y.scale.length ??
    (model.outputs!.kind === "withGradient" ? slopeCount(layout, x.shape[1]) + 1 : y.shape[1]);
  if (!x.data || !y.data) {
    throw new TypeError("The data of several outputs cannot be computed tensors: evaluate them first");
  }
  if (y.shape.length === 2 && y.shape[0] === x.shape[0] && y.shape[1] === wanted) return { x, y };
  throw new RangeError(
    `y has the shape ${showShape(y.shape)}: pass [${x.shape[0]}, ${wanted ?? "outputs"}], with null for each gap`,
  );
}

/** A model of vectors has none along its last input, which is the fidelity. */
const slopeCount = (layout: Layout, columns: number): number => layout === "vectors" ? columns - 1 : columns;

/** The rows in which `output` is seen. */
function columnOf({ x, y }: Dataset, output: number): Dataset {
  const values = y.data!.filter((_, at) => at % y.shape[1] === output);
  const seen = [...values.keys()].filter((row) => !Number.isNaN(values[row]));
  return { x: takeRows(x, seen), y: takeRows(constant(values, [values.length]), seen) };
}

/**
 * The units of the whole, and of a stacked part. The part works in the units of the first output, and the whole's
 * turn that into those of each output.
 */
export function outputUnits(
  layout: Layout,
  model: GpModel,
  data: Dataset,
  standardize: boolean,
  sharedUnits = false,
): { whole: Units; part?: Units } {
  const [, d] = data.x.shape;
  const [, outputs] = data.y.shape;
  const { kind } = model.outputs!;
  const columns = Array.from({ length: kind === "withGradient" ? 1 : outputs }, (_, p) => columnOf(data, p).y);
  const empty = columns.findIndex(({ shape }) => shape[0] === 0);
  if (empty >= 0) throw new RangeError(`Column ${empty} of y has only gaps: give it at least one value`);
  if (kind === "independent") return { whole: { x: unscaled(d), y: unscaled(outputs) } };

  const { x } = losslessFor(model, { x: standardize ? scalingOf(data.x) : unscaled(d), y: unscaled(1) });
  const scalings = columns.map((column) =>
    standardize && supportOf(model.likelihood) === "real" ? scalingOf(bulkOf(model.likelihood, column)) : unscaled(1)
  );
  // A user's likelihood has one formula for all the outputs, and so they share their units.
  const byFormula = isCustom(model.likelihood) && supportOf(model.likelihood) === "real";
  if ((sharedUnits || byFormula) && standardize) {
    const all = data.y.data!.filter((value) => !Number.isNaN(value));
    scalings.fill(losslessFor(model, { x, y: scalingOf(constant(all, [all.length])) }).y);
  }
  const [first] = scalings;
  if (kind === "withGradient") {
    scalings.push(
      ...x.scale.slice(0, slopeCount(layout, d)).map((scale): Scaling => ({
        offset: [0],
        scale: [first.scale[0] / scale],
      })),
    );
  }
  const scale = scalings.map(({ scale: [value] }) => value / first.scale[0]);
  const offset = scalings.map(({ offset: [value] }, p) => value - scale[p] * first.offset[0]);
  if (layout === "vectors") return { whole: { x, y: { offset, scale } }, part: { x, y: first } };
  const marks = unscaled(outputs);
  return {
    whole: { x, y: { offset, scale } },
    part: { x: { offset: [...x.offset, ...marks.offset], scale: [...x.scale, ...marks.scale] }, y: first },
  };
}

/** Each row of x once for each output, followed by columns that mark the output. Constant if x is. */
export function stacked(x: Tensor, outputs: number): Tensor {
  const [n, d] = x.shape;
  if (!x.data) {
    const parts = [broadcastTo(expandDims(x, 1), [n, outputs, d]), broadcastTo(eye(outputs), [n, outputs, outputs])];
    return reshape(concat(parts, -1), [n * outputs, -1]);
  }
  const rows = new Float64Array(n * outputs * (d + outputs));
  for (let row = 0; row < n * outputs; row++) {
    const from = Math.floor(row / outputs) * d;
    rows.set(x.data.subarray(from, from + d), row * (d + outputs));
    rows[row * (d + outputs) + d + row % outputs] = 1;
  }
  return constant(rows, [n * outputs, d + outputs]);
}

/** The data of each part, without gaps. */
export function partData(layout: Layout, data: Dataset, { y: { offset, scale } }: Units): Dataset[] {
  if (layout === "independent") return scale.map((_, p) => columnOf(data, p));
  const y = data.y.data!.map((value, at) => (value - offset[at % scale.length]) / scale[at % scale.length]);
  if (layout === "vectors") return [{ x: data.x, y: constant(y, data.y.shape) }];
  return [columnOf({ x: stacked(data.x, scale.length), y: constant(y, [y.length, 1]) }, 0)];
}

/** The inputs at which each part of `fitted` answers for the rows of x. */
export function partInputs(layout: Layout, { units, parts }: Fitted, x: Tensor): Tensor[] {
  return parts!.map(() => layout === "independent" || layout === "vectors" ? x : stacked(x, units.y.scale.length));
}

/** The correlation of column p of y with the first, over the rows that have both. With too few of them, it is 1/2. */
function correlation({ data, shape: [rows, outputs] }: Tensor, p: number): number {
  const pairs = Array.from({ length: rows }, (_, row) => [data![row * outputs], data![row * outputs + p]]).filter((
    pair,
  ) => !pair.includes(NaN));
  if (pairs.length < 3) return 0.5;
  const { offset, scale } = scalingOf(constant(Float64Array.from(pairs.flat()), [pairs.length, 2]));
  return pairs.reduce((total, [a, b]) => total + (a - offset[0]) * (b - offset[1]), 0) /
    (pairs.length * scale[0] * scale[1]);
}

/** The model that each part starts as. */
export function partModel(layout: Layout, { outputs: arrangement, ...model }: GpModel, data: Dataset): GpModel {
  const { kind, rank } = arrangement!;
  const d = data.x.shape[1];
  const outputs = data.y.shape[1];
  if (kind === "independent") return model;
  if (layout === "vectors") return { ...model, channels: outputs };
  if (layout === "marked") return { ...model, marks: outputs };
  const range = (first: number, count: number): number[] => Array.from({ length: count }, (_, i) => first + i);
  const between = (term: Kernel, i: number): Kernel =>
    productOf(
      onColumns(term, range(0, d)),
      onColumns(
        coregion(
          range(0, outputs).map((p) => correlation(data.y, p)),
          rank ?? Math.max(1, Math.min(3, outputs - 1)),
          key(i),
        ),
        range(d, outputs),
      ),
    );
  const coupled = (kernel: Kernel): Kernel =>
    kernel.kind === "sum" ? sumOf(...kernel.parts!.map(between)) : between(kernel, 0);
  const wrap = kind === "coregional" ? coupled : differentiated;

  const { noiseVariance } = model.likelihood as Noisy;
  const { inducing, meanKernel } = model as { inducing?: Hyperparameter & { count?: number }; meanKernel?: Kernel };
  return {
    ...model,
    ...kind === "coregional" && { marks: outputs },
    kernel: wrap(model.kernel),
    mean: kind === "coregional" ? onColumns(model.mean, range(0, d)) : differentiated(model.mean),
    ...meanKernel && { meanKernel: wrap(meanKernel) },
    ...inducing && !inducing.count && { inducing: { ...inducing, value: stacked(inducing.value, outputs) } },
    ...model.likelihood.kind === "gaussian" && {
      likelihood: {
        ...model.likelihood,
        noiseVariance: { ...noiseVariance, value: broadcastTo(noiseVariance.value, [outputs]) },
      } as Noisy,
    },
  };
}
