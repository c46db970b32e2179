/**
 * The moments of some solvers' functions at new points. On the CPU they come from routines that never hold a kernel
 * matrix. Other devices, kernels and solvers take the tensor formulas of their models.
 */

import { type DeviceOptions, selectBackend } from "../../../../lib/backend/select.ts";
import { mergeReports } from "../../../../lib/backend/runner.ts";
import { fitsDensely } from "../../../../lib/gram/dense.ts";
import { addTo } from "../../../../lib/optimize/vectors.ts";
import type { Moments } from "../../../../lib/statistics/predictive.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { transpose } from "../../../../lib/tensor/views.ts";
import { checkedFinite, overRows } from "../../../model/chunks.ts";
import { priorOf } from "../../../process/process.ts";
import { alternativesOf } from "../../exact/averaging.ts";
import { EXACT } from "../../exact/exact.ts";
import { isDense, ITERATIVE, type Iterative } from "../../exact/iterative/iterative.ts";
import type { Conditioned } from "../../exact/vecchia/neighborhoods.ts";
import { VECCHIA } from "../../exact/vecchia/vecchia.ts";
import { posteriorAbout, type Solvers } from "../solvers.ts";
import { exactPosterior } from "./exact.ts";
import { expansionOf } from "./expansion.ts";
import { localPosterior } from "./local.ts";
import {
  type Computed,
  type HostPosterior,
  type HostRegression,
  hostRegressionOf,
  PLAIN,
  reportAt,
} from "./regression.ts";

/** By the tensor formulas. */
async function byFormulas(solvers: Solvers, points: Tensor, options: DeviceOptions): Computed<Moments> {
  const latentPosterior = posteriorAbout(solvers);
  const solved = await latentPosterior.solve?.(points, options);
  if (solved) return { values: { mean: solved.mean.data!, variance: solved.variance.data! }, report: solved.report };
  const at = (state: unknown, rows: Tensor, found?: Tensor): Record<keyof Moments, Tensor> => {
    const { mean, variance } = latentPosterior.marginals(state, rows, found);
    return { mean: mean.shape.length > 1 ? transpose(mean) : mean, variance };
  };
  const tables = [points, ...latentPosterior.find ? [latentPosterior.find(points)] : []];
  return await overRows(solvers, latentPosterior, at, tables, options);
}

/** `centre`, with the variance about its mean of an equal mixture of `members`. */
function widened(centre: HostPosterior, members: readonly HostPosterior[]): HostPosterior {
  return {
    means: centre.means,
    async moments(x, inFloat64) {
      let { values: mean, report } = await centre.means(x, inFloat64);
      const variance = new Float64Array(mean.length);
      for (const member of members) {
        const { values: own, report: run } = await member.moments(x, inFloat64);
        for (let row = 0; row < mean.length; row++) own.variance[row] += (own.mean[row] - mean[row]) ** 2;
        addTo(variance, 1 / members.length, own.variance);
        report = mergeReports(run, report);
      }
      return { values: { mean, variance }, report };
    },
  };
}

/** The means of the solves, and the variances of each point's neighbours. */
function iterativePosterior(
  solvers: readonly Iterative[],
  regression: HostRegression,
  near: HostPosterior,
): HostPosterior {
  const expansion = expansionOf(regression, solvers.map(({ weights }) => weights!.data!));
  const means: HostPosterior["means"] = (x, inFloat64) => {
    const isCoarse = !inFloat64 && expansion.suitsFloat32(0);
    return Promise.resolve({ values: expansion.means(x, isCoarse ? 4 : 8), report: reportAt(PLAIN, isCoarse) });
  };
  return {
    means,
    async moments(x, inFloat64) {
      const { values: { variance }, report } = await near.moments(x, inFloat64);
      for (let row = 0; row < variance.length; row++) variance[row] *= solvers[0].shrinkage!;
      return { values: { mean: (await means(x, inFloat64)).values, variance }, report };
    },
  };
}

async function hostPosteriorOf(solvers: Solvers, host: DeviceOptions): Promise<HostPosterior | undefined> {
  const [first] = solvers;
  const { kind, data } = first;
  if (first.byFormulas) return undefined;
  const isLocal = kind === VECCHIA.name || (kind === ITERATIVE.name && !isDense(data!));
  const regression = (isLocal || kind === EXACT.name) && await hostRegressionOf(solvers);
  if (!regression || (kind !== VECCHIA.name && !fitsDensely(data!.y.shape[0], solvers.length))) return undefined;
  if (kind === VECCHIA.name) {
    return localPosterior(first as Conditioned, regression, (x) => byFormulas(solvers, x, host));
  }
  if (kind === ITERATIVE.name) {
    const unshrunk = solvers.map((own) => ({ ...own, shrinkage: 1 }));
    const near = localPosterior(first as Conditioned, regression, (x) => byFormulas(unshrunk, x, host));
    return near && iterativePosterior(solvers as readonly Iterative[], regression, near);
  }
  const centre = exactPosterior(priorOf(first), regression, host);
  const members = await Promise.all(alternativesOf(first)?.map((own) => hostPosteriorOf([own], host)) ?? []);
  if (!members.every((member) => member !== undefined)) return undefined;
  return members.length > 0 ? widened(centre, members) : centre;
}

/** Solvers never change, so their posterior lasts as long as they do. There is one for each choice of `blas`. */
const posteriors = new WeakMap<Solvers, Map<boolean | undefined, Promise<HostPosterior | undefined>>>();

/** The posterior on the host, unless the options ask for what only tensors can do. */
async function hostPosteriorFor(solvers: Solvers, options: DeviceOptions): Promise<HostPosterior | undefined> {
  const { device, precision, blas } = options;
  await selectBackend(options); // refuses bad options before any work
  if (device === "webgpu" || precision === "float32") return undefined;
  const known = posteriors.get(solvers) ?? new Map<boolean | undefined, Promise<HostPosterior | undefined>>();
  posteriors.set(solvers, known);
  if (!known.has(blas)) known.set(blas, hostPosteriorOf(solvers, { device: "cpu", blas }));
  return await known.get(blas);
}

/** The moments of the solvers' functions at the constant `points`, row-major. They share one variance. */
export async function solverMoments(solvers: Solvers, points: Tensor, options: DeviceOptions): Computed<Moments> {
  const posterior = await hostPosteriorFor(solvers, options);
  if (!posterior) return await byFormulas(solvers, points, options);
  const { values, report } = await posterior.moments(points, options.precision === "float64");
  return { values: checkedFinite(values, points.shape[0]), report };
}

/** Their means alone, which may cost far less. */
export async function solverMeans(solvers: Solvers, points: Tensor, options: DeviceOptions): Promise<Float64Array> {
  const posterior = await hostPosteriorFor(solvers, options);
  if (!posterior) return (await byFormulas(solvers, points, options)).values.mean;
  const { values: mean } = await posterior.means(points, options.precision === "float64");
  return checkedFinite({ mean }, points.shape[0]).mean;
}
