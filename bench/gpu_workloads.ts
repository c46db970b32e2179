/** The work that is timed on a GPU, all on simulated data. The small size is for checking the values without one. */

import { deepFit, exactFit, svgpFit } from "./fit_workloads.ts";
import {
  batchedFactorization,
  deepStep,
  exactEvidence,
  factorization,
  kernelMatrix,
  matrixProduct,
  prediction,
  sparseStep,
  type Workload,
} from "./workloads.ts";

export type Size = "full" | "small";

/** By the name of the peer's function. The quick rows come first, so that the fits inherit the time that they leave. */
const ROWS: Readonly<Record<string, Readonly<Record<Size, Workload>>>> = {
  matmul: { full: matrixProduct(1024), small: matrixProduct(128) },
  cholesky: { full: factorization(1024), small: factorization(128) },
  rbf: { full: kernelMatrix(4096), small: kernelMatrix(256) },
  batched: { full: batchedFactorization(4096), small: batchedFactorization(64) },
  predict: { full: prediction(100_000, 500), small: prediction(1000, 32) },
  exact: { full: exactEvidence(2000), small: exactEvidence(128) },
  svgp: { full: sparseStep(500, 1024, 15_000), small: sparseStep(32, 64, 1000) },
  deep: { full: deepStep(100, 1000, 8192), small: deepStep(16, 64, 1000) },
  fit_exact: { full: exactFit({ rows: 4000, epochs: 60 }), small: exactFit({ rows: 128, epochs: 60 }) },
  fit_svgp: {
    full: svgpFit({ rows: 102_400, inducing: 500, batch: 1024, epochs: 9 }),
    small: svgpFit({ rows: 2560, inducing: 24, batch: 128, epochs: 30 }),
  },
  fit_deep: {
    full: deepFit({ rows: 102_400, inducing: 100, batch: 1024, epochs: 6 }),
    small: deepFit({ rows: 2560, inducing: 16, batch: 128, epochs: 30 }),
  },
};

/** The names of the rows of one size, in their order. */
export const gpuRows = (size: Size): string[] => Object.keys(ROWS).map((row) => `${row}-${size}`);

/** Whether the row of that name is a whole fit. */
export const isFit = (name: string): boolean => name.startsWith("fit_");

export const GPU_WORKLOADS: Readonly<Record<string, Workload>> = Object.fromEntries(
  Object.entries(ROWS).flatMap(([row, sizes]) =>
    Object.entries(sizes).map(([size, workload]) => [`${row}-${size}`, workload])
  ),
);
