/** What tracing a user's formulas tells of them: whether they are random, and whether they predict as they train. */

import { compileNow } from "../../../lib/backend/evaluate.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { atStep, key } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { abs, add, div, square, sub } from "../../../lib/tensor/elementwise.ts";
import { constrain, freePaths, unconstrain } from "../../../lib/tensor/parameter.ts";
import { max, sum } from "../../../lib/tensor/reduce.ts";
import { sameShape } from "../../../lib/tensor/shape.ts";
import { dependsOn, type Tensor } from "../../../lib/tensor/tensor.ts";
import { noiseOf } from "../../likelihoods/catalogue.ts";
import type { Dataset } from "../../model/data.ts";
import { functionCount } from "../../model/expected.ts";
import { outputCountOf } from "../../process/batches.ts";
import { marginalsOf } from "../../process/process.ts";
import type { UserModel } from "./definition.ts";
import { processesOf, takesMinibatches, userObjective } from "./formulas.ts";

function objectiveAt(model: UserModel, data: Dataset, step: Tensor | number = 0): Tensor {
  return userObjective(model, data, { rows: data.y.shape[0], draws: zeros, key: atStep(key(0), step) });
}

/** Whether the objective of a model that trains on all rows at once is drawn at random. */
export function drawsFromKey(model: UserModel, data: Dataset): boolean {
  if (!model.definition.formulas.objective || takesMinibatches(model)) return false;
  const step = placeholder([]);
  return dependsOn(objectiveAt(model, data, step), [step]);
}

function checkFunctions(model: UserModel, data: Dataset): void {
  const { definition: { name, formulas }, likelihood } = model;
  if (!takesMinibatches(model) && !formulas.objective && !noiseOf(likelihood, data)) {
    throw new TypeError(
      `${name} conditions on its rows, which needs Gaussian noise: for ${likelihood.kind}, give it inducingValues`,
    );
  }
  const counts = processesOf(model, takesMinibatches(model) ? undefined : data).map((one) => outputCountOf(one) ?? 1);
  // Further functions are in other units than the first, and cannot share its prior.
  if (likelihood.kernel ? counts[0] > 1 || counts.length === 1 : counts.length > 1) {
    throw new TypeError(
      likelihood.kernel
        ? `The likelihood of ${name} has further functions: return a list from posterior, with a process of one output ` +
          "first, and then those whose prior is gp(likelihood.kernel)"
        : `The posterior of ${name} is a list, and its likelihood has no further functions: return one process`,
    );
  }
  const outputs = counts.reduce((a, b) => a + b);
  const wanted = functionCount(likelihood) ?? 1;
  if (outputs === wanted) return;
  throw new RangeError(
    `The posterior of ${name} has ${outputs} outputs, and its likelihood takes ${wanted}: change one`,
  );
}

/** Refuses parameters, and known noise, that training would never reach. */
function checkReach(model: UserModel, data: Dataset): void {
  const { name } = model.definition;
  const inputs = unconstrain(model).map(({ shape }) => placeholder(shape));
  const known = data.noiseVariance && placeholder(data.noiseVariance.shape);
  const objective = objectiveAt(constrain(model, inputs), { ...data, noiseVariance: known });
  const unreached = freePaths(model).filter((_, i) => !dependsOn(objective, [inputs[i]]));
  if (known ? !dependsOn(objective, [known]) : unreached.some((path) => /^likelihood\.(?!kernel)/.test(path))) {
    throw new TypeError(
      `${name} never uses ${
        known ? "the data's noiseVariance" : "its likelihood"
      }, which its predictions would have: ` +
        "pass on the noiseVariance of its rows, or values.likelihood",
    );
  }
  if (unreached.length === 0) return;
  const names = unreached.map((path) => path.replace(/^kernel\b/, model.kernelName!).replace(/^parameters\./, ""));
  throw new TypeError(
    `The objective of ${name} never uses ${names.join(", ")}, which would not be trained: use or freeze it. ` +
      "A posterior on training rows has to apply the features to them",
  );
}

/** The parameters are moved this far for the probe, since at its start a factor on the noise is often 1. */
const PROBE_STEP = 0.3;

/** Refuses a posterior whose rows have other noise than new observations would get. */
function checkNoise(model: UserModel, data: Dataset): void {
  if (takesMinibatches(model)) return;
  const moved = constrain(model, unconstrain(model).map((values) => add(values, PROBE_STEP)));
  const [process] = processesOf(moved, data);
  const noise = noiseOf(moved.likelihood, data);
  if (process.kind !== "conditional" || process.spread || !noise) return;
  const given = sum(square(process.factor), -1);
  if (!sameShape(given.shape, data.y.shape)) return;
  const wanted = add(marginalsOf(process.parent, process.points).variance, noise);
  const { data: gap } = compileNow(() => max(abs(sub(div(given, wanted), 1))))();
  if (!(gap![0] > 1e-4)) return;
  throw new TypeError(
    `${model.definition.name} gives its rows other noise than its predictions would have: pass on their noiseVariance ` +
      "unchanged, or use heteroscedastic()",
  );
}

/** Refuses a model whose predictions would not be those of what it trains. */
export function checkUse(model: UserModel, data: Dataset): void {
  checkFunctions(model, data);
  checkReach(model, data);
  checkNoise(model, data);
}
