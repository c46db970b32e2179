/** Any model, trained on a transform of its inputs. */

import { checkOptions } from "../../lib/check.ts";
import { checkMoments } from "../../lib/statistics/mixtures.ts";
import { interleave } from "../../lib/statistics/predictive.ts";
import { isCoordinate } from "../../lib/table/degrees.ts";
import { inputNames, type Schema } from "../../lib/table/schema.ts";
import { tensor } from "../../lib/tensor/create.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import type { Estimator } from "../model/contracts.ts";
import { type Data, toInputs } from "../model/data.ts";
import { isFitted, isModel, type Model } from "../model/model.ts";
import { stepOf } from "../model/steps.ts";
import {
  bijectionOf,
  checkTransform,
  type ColumnTransform,
  describeTransform,
  fitTransform,
  type TransformChoice,
  transformValues,
} from "../transforms/catalogue.ts";
import { type Combination, combination, combinator, delegated } from "./combinator.ts";
import { checkColumnList, checkColumnsExist } from "./out_of_sample.ts";

/** New inputs from one row of x. It is saved by its name, so `load` needs it among its definitions. */
export type FeatureMap = (row: number[]) => ArrayLike<number>;

/** Options of {@linkcode transformInputs}. */
export interface InputTransformOptions {
  /** The columns of x to transform, from 0. Default: all with more than two values, but for a table's dates and coordinates. */
  readonly columns?: readonly number[];
}

interface InputsTransformed extends Combination, InputTransformOptions {
  readonly choice: TransformChoice | FeatureMap;
  /** One for each of the `chosen` columns. */
  readonly transforms?: readonly ColumnTransform[];
  readonly chosen?: readonly number[];
}

/**
 * `model`, trained on a transform of each input, or on any function of a row. Predictions take the inputs as they are.
 *
 * @example
 * ```ts
 * import { exact, fit, predict, transformInputs } from "@covary/gp";
 *
 * const data = { x: [0.01, 0.1, 1, 10, 100, 1000], y: [0.1, 0.2, 0.9, 2.1, 2.8, 2.9] };
 * const { mean } = await predict(await fit(transformInputs(exact(), "log"), data), [0.5, 50]);
 * ```
 */
export function transformInputs(
  model: Model,
  transform: TransformChoice | FeatureMap,
  options?: InputTransformOptions,
): Model;
/** The same as a step of `pipe`. */
export function transformInputs(
  transform: TransformChoice | FeatureMap,
  options?: InputTransformOptions,
): (model: Model) => Model;
export function transformInputs(...args: unknown[]): unknown {
  if (args[0] !== undefined && !args.some(isModel) && !isFitted(args[0])) return stepOf(transformInputs, args);
  const [model, choice, options = {}] = args as [Model, InputsTransformed["choice"], InputTransformOptions?];
  const whole = combination("transformInputs", [model]);
  checkOptions("transformInputs", options, typeof choice === "function" ? [] : ["columns"]);
  if (typeof choice !== "function") checkTransform(choice);
  if (options.columns !== undefined) checkColumnList(options.columns);
  return { ...whole, choice, ...options.columns && { columns: [...options.columns] } };
}

/** The columns that are plain quantities. A model may know better what to do with a table's others. */
function usualColumns(x: Tensor, schema?: Schema): number[] {
  const sources = schema?.features.flatMap((column) => inputNames(column).map(() => column));
  const isPlain = (j: number): boolean => !sources || (sources[j].kind === "number" && !isCoordinate(sources[j].name));
  return [...new Array(x.shape[1]).keys()].filter((j) => isPlain(j) && new Set(columnValues(x, j)).size > 2);
}

function mapped(map: FeatureMap, { data, shape: [rows, columns] }: Tensor): Tensor {
  const features = Array.from(
    { length: rows },
    (_, row) => map([...data!.subarray(row * columns, (row + 1) * columns)]),
  );
  return toInputs(features, `The result of ${map.name || "the transform"}`);
}

/** What the inner model sees of the constant x. */
function innerInputs({ choice, transforms, chosen }: InputsTransformed, x: Tensor): Tensor {
  if (!x.data) throw new TypeError("This model transforms its inputs on the host: pass x as numbers");
  if (typeof choice === "function") return mapped(choice, x);
  const columns = Array.from({ length: x.shape[1] }, (_, j) => columnValues(x, j));
  chosen!.forEach((j, k) => columns[j] = transformValues(transforms![k], columns[j], `column ${j} of x`));
  return constant(interleave(columns), x.shape);
}

export const TRANSFORM_INPUTS: Estimator<InputsTransformed> = combinator<InputsTransformed>({
  async fit({ model: given, data, rows: { x }, options: { validation, check }, fitMember }) {
    const { choice, columns } = given;
    const usual = usualColumns(x, data.schema);
    const chosen = typeof choice === "function" ? [] : columns ?? usual;
    checkColumnsExist(chosen, x);
    const transforms = chosen.map((j) => fitTransform(choice as TransformChoice, columnValues(x, j)));
    const model = { ...given, chosen, transforms };
    const isSchemaTrue = typeof choice !== "function" && chosen.every((j) => usual.includes(j));
    const inner = (some: Data): Data => ({
      ...some,
      x: innerInputs(model, toInputs(some.x, "x", x.shape[1])),
      schema: isSchemaTrue ? some.schema : undefined,
    });
    const member = await fitMember(model.models[0], inner(data), {
      check,
      validation: validation && inner(validation),
    });
    return { model, members: [member], check: member.check };
  },

  predictor({ model, members }, [inner]) {
    const { choice, chosen, transforms } = model;
    const text = typeof choice === "function"
      ? choice.name || "a function of each row"
      : chosen!.map((j, k) => `${j}: ${describeTransform(transforms![k])}`).join("; ");
    return {
      ...delegated(inner),
      trainingInputs: undefined, // the member's are transformed
      distributions: (x, ...rest) => inner.distributions(innerInputs(model, x), ...rest),
      draws(...request) {
        const drawn = inner.draws(...request);
        return (x) => drawn(innerInputs(model, x));
      },
      covariance: inner.covariance && ((x, z) => inner.covariance!(innerInputs(model, x), z && innerInputs(model, z))),
      validate(x) {
        checkColumnsExist(chosen!, x);
        const values = Float64Array.from(transforms!, (transform) => bijectionOf(transform).inverse(0));
        checkMoments({ mean: values, variance: values }, chosen!.length);
        inner.validate(tensor(new Array(x.shape[0]).fill(members![0].units.x.offset)));
      },
      describe: () => [["inputs", text], ...inner.describe()],
    };
  },
});
