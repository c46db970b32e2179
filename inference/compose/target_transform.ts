/** Any regression, trained on a transform of its targets. */

import { checkNoOptions } from "../../lib/check.ts";
import { transformed, transformedMoments } from "../../lib/statistics/forms.ts";
import { checkMoments } from "../../lib/statistics/mixtures.ts";
import { normals } from "../../lib/statistics/predictive.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Estimator } from "../model/contracts.ts";
import { type Data, toDataset } from "../model/data.ts";
import { isModel, type Model } from "../model/model.ts";
import { stepOf } from "../model/steps.ts";
import {
  bijectionOf,
  checkTransform,
  type ColumnTransform,
  describeTransform,
  fitTransform,
  inverseOf,
  type TransformChoice,
  transformValues,
} from "../transforms/catalogue.ts";
import { type Combination, combination, combinator, delegated } from "./combinator.ts";

interface TargetTransformed extends Combination {
  readonly choice: TransformChoice;
  readonly transform?: ColumnTransform;
}

/**
 * `model`, trained on a transform of the targets. Predictions, quantiles, densities and draws are in the targets' units.
 *
 * @example
 * ```ts
 * import { exact, fit, quantiles, transformTarget } from "@covary/gp";
 *
 * const fitted = await fit(transformTarget(exact(), "log"), { x: [1, 2, 3, 4, 5], y: [2, 5, 21, 60, 140] });
 * const [lower, upper] = await quantiles(fitted, [0, 6], [0.025, 0.975]); // never below 0
 * ```
 */
export function transformTarget(model: Model, transform: TransformChoice): Model;
/** The same as a step of `pipe`. */
export function transformTarget(transform: TransformChoice): (model: Model) => Model;
export function transformTarget(...args: unknown[]): unknown {
  if (args.length === 1 && !isModel(args[0])) return stepOf(transformTarget, args);
  checkNoOptions("transformTarget", args[2]);
  const [model, choice] = args as [Model, TransformChoice];
  const whole = combination("transformTarget", [model]);
  checkTransform(choice);
  checkNoLink(model);
  return { ...whole, likelihood: { kind: "gaussian" }, openLikelihood: false, choice };
}

function checkNoLink({ likelihood }: Model): void {
  if (supportOf(likelihood) === "real") return;
  throw new TypeError(
    `The likelihood ${likelihood.kind} has a link of its own: leave out transformTarget(), or use gaussian()`,
  );
}

/** `data` with its targets transformed. Known noise is carried over by the transform's slope. */
function withTargets(transform: ColumnTransform, data: Data, what: string): Data {
  const { y, noiseVariance } = toDataset(data, "fit");
  const { logJacobian } = bijectionOf(transform);
  return {
    ...data,
    y: transformValues(transform, y.data!, what),
    noiseVariance: noiseVariance?.data?.map((variance, row) => variance * Math.exp(2 * logJacobian(y.data![row]))),
  };
}

export const TRANSFORM_TARGET: Estimator<TargetTransformed> = combinator<TargetTransformed>({
  async fit({ model, data, rows, options: { validation, check }, fitMember }) {
    checkNoLink(model.models[0]);
    const transform = fitTransform(model.choice, rows.y.data!);
    const changes = { check, validation: validation && withTargets(transform, validation, "the validation's y") };
    const member = await fitMember(model.models[0], withTargets(transform, data, "y"), changes);
    return { model: { ...model, transform }, members: [member] };
  },

  predictor({ model: { transform } }, [inner]) {
    const bijection = bijectionOf(transform!);
    return {
      ...delegated(inner),
      async distributions(x, options, noiseVariance) {
        let { mean, variance, observation, report } = await inner.distributions(x, options);
        if (noiseVariance) {
          const slopes = mean.map((t) => Math.exp(2 * bijection.logJacobian(bijection.inverse(t))));
          const carried = constant(noiseVariance.data!.map((known, row) => known * slopes[row]), noiseVariance.shape);
          ({ observation } = await inner.distributions(x, options, carried));
        }
        return {
          ...transformedMoments({ mean, variance }, bijection),
          observation: transformed(observation, bijection),
          report,
        };
      },
      draws(...request) {
        const drawn = inner.draws(...request);
        return (x) => inverseOf(transform!, drawn(x));
      },
      validate(x) {
        inner.validate(x);
        checkMoments(transformed(normals(Float64Array.of(0), Float64Array.of(1)), bijection), 1);
      },
      describe: () => [["target", describeTransform(transform!)], ...inner.describe()],
    };
  },
});
