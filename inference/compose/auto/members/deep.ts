/** Members that a larger budget buys: models of the catalogue, trained on the additive GP's coordinates. */

import { type DeviceOptions, deviceOptionsOf } from "../../../../lib/backend/select.ts";
import { interleave } from "../../../../lib/statistics/predictive.ts";
import { add, div } from "../../../../lib/tensor/elementwise.ts";
import { columnValues, rowRange, takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Likelihood } from "../../../likelihoods/likelihood.ts";
import { softmax } from "../../../likelihoods/multiclass.ts";
import { bernoulli } from "../../../likelihoods/ordered.ts";
import { type Layout, pointsAt } from "../../../methods/additive/prior.ts";
import { TUNING } from "../../../methods/additive/tuning.ts";
import { deep } from "../../../methods/deep/deep.ts";
import { dkl } from "../../../methods/sparse/deep_kernels.ts";
import type { Predictor } from "../../../model/contracts.ts";
import type { Fitted, Model } from "../../../model/model.ts";
import type { Member, Task } from "./member.ts";

const DEEP = TUNING.deep;

function coordinatesOf({ owners }: Layout, points: Tensor): Tensor {
  const columns = owners.coordinates.map((_, j) => columnValues(points, j));
  return constant(interleave(columns), [points.shape[0], columns.length]);
}

/** The means of numbers, or the probabilities of classes. */
async function scoresBy(predictor: Predictor, x: Tensor, options: DeviceOptions): Promise<Float64Array> {
  const { mean, observation } = await predictor.distributions(x, options);
  return observation.probabilities ?? mean;
}

/** The fold of each row. The last `count` are shared among as few folds as leave each model most of the rows. */
function foldsFor({ targets: { length }, count, foldOf }: Task): Int32Array {
  const folds = Math.ceil(count / (DEEP.heldOutShare * length));
  return new Int32Array(length).map((_, row) => {
    if (foldOf) return foldOf[row] % DEEP.groupFolds;
    return row < length - count ? -1 : row % folds;
  });
}

/** A member that is the mean of one model for each fold. A step of theirs takes about `stepSeconds` on two cores. */
function bagged(
  field: "dkl" | "deep",
  create: (options: { inducing: number; likelihood?: Likelihood }) => Model,
  stepSeconds: number,
): Member {
  return {
    field,
    label: field,
    async fit(task) {
      const { problem, problem: { shares }, targets, count, learned, budget, options, fitMember, of } = task;
      const classes = shares?.length ?? 1;
      const foldOf = foldsFor(task);
      const folds = [...new Set(foldOf.subarray(-count))];
      const stepsEach = DEEP.budgetShare * budget.seconds / (folds.length * stepSeconds * Math.ceil(classes / 2));
      if (stepsEach < DEEP.leastSteps || budget.effort < DEEP.leastEffort) return undefined;
      if (targets.length < DEEP.leastRows || problem.knownNoise) return undefined;

      const first = Math.max(0, targets.length - DEEP.mostRows);
      const points = pointsAt(problem, learned.hyperparameters, rowRange(problem.x, first, targets.length));
      const x = coordinatesOf(problem, points);
      const rows = new Int32Array(x.shape[0]).map((_, at) => at);
      const likelihood = shares && (classes === 2 ? bernoulli() : softmax());
      const scores = new Float64Array(rows.length * classes);
      const models: Fitted[] = [];
      for (const fold of folds) {
        const seen = rows.filter((row) => foldOf[first + row] !== fold);
        const unseen = rows.filter((row) => foldOf[first + row] === fold);
        const y = Float64Array.from(seen, (row) => targets[first + row]);
        if (shares && new Set(y).size < classes) return undefined;
        const batch = Math.min(DEEP.batch, seen.length);
        const epochs = Math.min(DEEP.mostEpochs, Math.ceil(stepsEach * batch / seen.length));
        const model = create({ inducing: DEEP.inducing, likelihood });
        const fitted = await fitMember(model, { x: takeRows(x, seen), y }, { epochs, batch });
        if (fitted.ending === "diverged" || options.signal?.aborted) return undefined;
        const own = await scoresBy(of.predictor(fitted), takeRows(x, unseen), deviceOptionsOf(options));
        unseen.forEach((row, at) => scores.set(own.subarray(at * classes, (at + 1) * classes), row * classes));
        models.push({ ...fitted, history: [] });
      }
      return { stored: { [field]: models }, scores: scores.subarray(-count * classes) };
    },
    scores(stored, { layout, points, shares, of }) {
      const x = coordinatesOf(layout, points());
      const predictors = stored[field]!.map(of.predictor);
      if (!shares) return div(add(0, ...predictors.map((predictor) => predictor.mean!(x))), predictors.length);
      // Classes are drawn without their members, so only the models themselves are checked.
      predictors.forEach((predictor) => predictor.validate(x));
      return constant(new Float64Array(x.shape[0] * shares.length), [x.shape[0], shares.length]);
    },
    async predict(stored, { layout, points, of }, options) {
      const x = coordinatesOf(layout, points());
      const each: Float64Array[] = [];
      for (const fitted of stored[field]!) each.push(await scoresBy(of.predictor(fitted), x, options));
      return each[0].map((_, at) => each.reduce((total, own) => total + own[at], 0) / each.length);
    },
    logProbabilities: (probabilities) => probabilities.map(Math.log),
  };
}

export const DKL_MEMBER: Member = bagged("dkl", dkl, DEEP.stepSeconds.dkl);
export const DEEP_MEMBER: Member = bagged("deep", deep, DEEP.stepSeconds.deep);
