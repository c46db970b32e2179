/** Standardising data and models, in float64, before anything is rounded. */

import { mapHyperparameters } from "../../kernels/catalogue.ts";
import { type Scaling, standardized, type Units, unscaled, unstandardized } from "../../kernels/hyperparameter.ts";
import { winsorized } from "../../lib/statistics/robust.ts";
import { div, sub } from "../../lib/tensor/elementwise.ts";
import { inFloat64 } from "../../lib/tensor/markers.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { tensorsOf } from "../../lib/tensor/tree.ts";
import { broadcastTo } from "../../lib/tensor/views.ts";
import { rulesOf, supportOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import { standardInputs } from "../process/process.ts";
import { withGapsMarked } from "./channels.ts";
import type { Dataset } from "./data.ts";
import { withFormulaUnits } from "./formulas.ts";
import type { FittedGp, GpModel } from "./model.ts";

/** Variances are squares, and beyond this power of ten they, or their sums, leave the range of float64. */
const MOST_EXPONENT = 120;

/** Refuses constant data whose variances could not be written down. */
export function checkMagnitudes({ x, y }: Pick<Dataset, "x" | "y">): void {
  const refuse = (subject: string, size: number, fault: string): never => {
    throw new RangeError(
      `The ${subject} reach ${size}, and their variance would ${fault}: ` +
        `write them in units that make them between 1e-${MOST_EXPONENT} and 1e${MOST_EXPONENT}`,
    );
  };
  const [inputs, targets] = [x, y].map(({ data }) => largestMagnitude(data ?? []));
  if (inputs > 10 ** MOST_EXPONENT) refuse("inputs", inputs, "overflow");
  if (targets > 10 ** MOST_EXPONENT) refuse("targets", targets, "overflow");
  if (targets > 0 && targets < 10 ** -MOST_EXPONENT) refuse("targets only", targets, "underflow");
}

function largestMagnitude(values: ArrayLike<number>): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) {
    if (Math.abs(values[i]) > largest) largest = Math.abs(values[i]);
  }
  return largest;
}

/** The means and standard deviations of constant data, or units that change nothing. */
export function unitsOf({ x, y }: Dataset, inputs: boolean, targets = inputs): Units {
  return { x: inputs ? scalingOf(x) : unscaled(x.shape[1]), y: targets ? scalingOf(y) : unscaled(1) };
}

/** The units that a model with `likelihood` is trained in. Only targets that can be any number are standardised. */
export function unitsFor(likelihood: Likelihood, data: Dataset, standardize: boolean): Units {
  const y = standardize ? bulkOf(likelihood, data.y) : data.y;
  return unitsOf({ ...data, y }, standardize, standardize && supportOf(likelihood) === "real");
}

/** Constant targets, winsorised if the likelihood expects outliers. */
export function bulkOf(likelihood: Likelihood, y: Tensor): Tensor {
  return rulesOf(likelihood).heavyTailed ? constant(winsorized(y.data!), y.shape) : y;
}

/** A constant column gets the scale 1. Sums start from the first row, so that one comes out as exactly constant. */
export function scalingOf({ data, shape: [rows, columns = 1] }: Tensor): Scaling {
  const [shift, reach, squares] = [0, 0, 0].map(() => new Float64Array(columns));
  for (let at = 0; at < data!.length; at += columns) {
    for (let j = 0; j < columns; j++) {
      const gap = data![at + j] - data![j];
      shift[j] += gap / rows;
      reach[j] = Math.max(reach[j], Math.abs(gap));
    }
  }
  for (let at = 0; at < data!.length; at += columns) {
    for (let j = 0; j < columns; j++) squares[j] += ((data![at + j] - data![j] - shift[j]) / reach[j]) ** 2;
  }
  return {
    offset: Array.from(shift, (value, j) => data![j] + value),
    scale: Array.from(squares, (total, j) => reach[j] * Math.sqrt(total / rows) || 1),
  };
}

/** Constant data in standardised units. With `inPlace`, the caller owns the arrays, and they are overwritten. */
export function standardConstants(data: Dataset, units: Units, inPlace: boolean): Dataset {
  const convert = (table: Tensor, scaling: Scaling): Tensor => standardTable(table, scaling, inPlace);
  return withGapsMarked({
    x: convert(data.x, units.x),
    y: convert(data.y, units.y),
    ...data.noiseVariance &&
      { noiseVariance: convert(data.noiseVariance, { offset: [0], scale: [units.y.scale[0] ** 2] }) },
  });
}

/** A constant table less its offsets, over its scales. */
export function standardTable({ data, shape }: Tensor, { offset, scale }: Scaling, inPlace: boolean): Tensor {
  const values = inPlace ? data! : data!.slice();
  for (let at = 0; at < values.length; at += scale.length) {
    for (let j = 0; j < scale.length; j++) values[at + j] = (values[at + j] - offset[j]) / scale[j];
  }
  return constant(values, shape);
}

/** A constant table less the mean of each column. */
export function centredTable(table: Tensor): Tensor {
  const { offset } = scalingOf(table);
  return standardTable(table, { ...unscaled(offset.length), offset }, false);
}

/** Any inputs in standardised units. Constant ones stay constant. */
export function standardRows(units: Units, x: Tensor): Tensor {
  return x.data ? standardTable(x, units.x, false) : standardInputs(units, x);
}

/** Any data in standardised units. Constant data stays constant. */
export function standardData(data: Dataset, units: Units): Dataset {
  if (tensorsOf(data).every((table) => table.data)) return standardConstants(data, units, false);
  const { x, y, noiseVariance } = data;
  return {
    x: standardRows(units, x),
    y: inFloat64(div(sub(y, units.y.offset[0]), units.y.scale[0])),
    noiseVariance: noiseVariance && div(noiseVariance, units.y.scale[0] ** 2),
  };
}

/** What standardising the targets adds to the log density of each. */
export function logJacobian(units: Units): number {
  return Math.log(units.y.scale[0]);
}

/** `fitted`, taking and giving standardised numbers. */
export function inStandardUnits({ units, ...fitted }: FittedGp): FittedGp {
  return { ...fitted, units: { x: unscaled(units.x.scale.length), y: unscaled(1) } };
}

/** `model` in standardised units. Given values keep their meaning; defaults are taken to be standardised already. */
export function standardModel<M extends GpModel>(model: M, units: Units): M {
  return mapHyperparameters(withFormulaUnits(model, units), units, (parameter, units, path) => {
    if (!parameter.provisional) return standardized(parameter, units, path);
    const columns = units.x.scale.length;
    return parameter.perColumn && columns > 1
      ? { ...parameter, value: broadcastTo(parameter.value, [columns]) }
      : parameter;
  });
}

/** A standardised model with its hyperparameters in the caller's units. */
export function callerModel<M extends GpModel>(model: M, units: Units): M {
  return mapHyperparameters(model, units, unstandardized);
}
