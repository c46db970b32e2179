/**
 * Models that hold a user's formula: a kernel, a likelihood or a function of the inputs. A formula sees the caller's
 * numbers. It may test them for equality or index by them, so its data are standardised in a way that can be undone
 * exactly, and it is evaluated at no inputs that the caller has not given.
 */

import { mapWithUnits } from "../../kernels/catalogue.ts";
import { type Custom, isCustom, isCustomKernel } from "../../kernels/custom.ts";
import { isHyperparameter, type Scaling, type Units, unscaled } from "../../kernels/hyperparameter.ts";
import { isFormulaMapping } from "../../kernels/transformed.ts";
import { leavesOf, mapLeaves } from "../../lib/tensor/tree.ts";
import { type FormulaMean, isFormulaMean } from "../process/means.ts";
import type { GpModel, Model } from "./model.ts";

/** An offset of fewer standard deviations than this is left in the data, where float32 can bear it. */
const LEAST_OFFSET = 128;

/**
 * The nearest scaling that rounds nothing. Its scales are powers of two. An offset is only taken off where it is far
 * above the spread, and a difference between numbers within a factor of two is exact (Sterbenz's lemma).
 */
function lossless({ offset, scale }: Scaling): Scaling {
  const powers = scale.map((value) => 2 ** Math.round(Math.log2(value)));
  const multiples = offset.map((value, j) => Math.round(value / powers[j]));
  return { offset: multiples.map((count, j) => Math.abs(count) < LEAST_OFFSET ? 0 : count * powers[j]), scale: powers };
}

const isInputFormula = (value: unknown): value is unknown =>
  isCustomKernel(value) || isFormulaMapping(value) || isFormulaMean(value);
const restoresUnits = (value: unknown): value is Custom<unknown> | FormulaMean =>
  isCustom(value) || isFormulaMean(value);
const hasInputFormula = (model: Model): boolean => leavesOf(model, isInputFormula).length > 0;

/** Whether `model` holds any formula of the user's. */
export function hasFormula(model: Model): boolean {
  return isCustom(model.likelihood) || hasInputFormula(model);
}

/** `units`, made lossless for the inputs and the targets if a formula of `model` sees them. */
export function losslessFor(model: GpModel, { x, y }: Units): Units {
  return { x: hasInputFormula(model) ? lossless(x) : x, y: isCustom(model.likelihood) ? lossless(y) : y };
}

/** `model` with each of the user's kernels and likelihoods told what to undo. A transform has its origin and step. */
export function withFormulaUnits<M extends GpModel>(model: M, units: Units): M {
  return mapWithUnits(model, units, restoresUnits, (custom, standardizedBy) => ({ ...custom, standardizedBy }));
}

/** Whether a formula in a standardised `tree` sees numbers too far from zero for float32, such as timestamps. */
export function hasFarFormula(tree: unknown): boolean {
  return leavesOf(tree, restoresUnits).some((formula) =>
    formula.standardizedBy?.[isInputFormula(formula) ? "x" : "y"].offset.some((offset) => offset !== 0)
  );
}

/** Whether `value` is a formula that may hold at the caller's rows alone. */
function isRestricted(value: unknown): value is unknown {
  return isCustomKernel(value) ? value.definition.formulas.domain === "data" : isFormulaMapping(value);
}

/** How many such formulas see inputs with that many `columns`, and how many see hidden ones. */
function restrictedCounts(model: GpModel, columns: number): Record<"onInputs" | "onHidden", number> {
  const counts = { onInputs: 0, onHidden: 0 };
  // Hidden inputs have no units, so only the caller's keep this offset.
  const marked = { x: { ...unscaled(columns), offset: new Array(columns).fill(1) }, y: unscaled(1) };
  mapWithUnits(model, marked, isRestricted, (_, { x }) => counts[x.offset.includes(1) ? "onInputs" : "onHidden"]++);
  return counts;
}

/** Whether a formula of `model` may hold at the caller's rows alone. */
export function needsGivenRows(model: Model): boolean {
  return leavesOf(model, isRestricted).length > 0;
}

/** Refuses such a formula, in a model that would evaluate it at `where`. */
export function refuseFormula({ kind }: GpModel, where: string): never {
  throw new TypeError(
    `The model ${kind} evaluates its kernel at ${where}, where your formula may not hold: use exact or svgp, or ` +
      'for a kernel that is valid at any real inputs, define it with { domain: "real" }',
  );
}

/**
 * The model that its method has `shaped` from the `given` one for a number of `columns`, with inducing points that stay at
 * training rows if a formula needs that. A formula that the method has moved onto hidden inputs is refused.
 */
export function withinDomain(shaped: GpModel, given: GpModel, columns: number): GpModel {
  if (!needsGivenRows(shaped)) return shaped;
  const { onInputs, onHidden } = restrictedCounts(shaped, columns);
  if (onHidden > restrictedCounts(given, columns).onHidden) refuseFormula(given, "hidden inputs");
  if (onInputs === 0) return shaped;
  return mapLeaves(
    shaped,
    isHyperparameter,
    (parameter, path) => /^\w*inducing$/i.test(path) ? { ...parameter, frozen: true, atRows: true } : parameter,
  ) as GpModel;
}
