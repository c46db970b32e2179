/** Running a graph on a back end, with the care that float32 needs. */

import { postOrder, type Tensor } from "../tensor/tensor.ts";
import type { Backend, Device, Executable, Precision, Run } from "./backend.ts";
import { cpuBackend } from "./cpu/backend.ts";
import { type Limits, withLimits } from "./cpu/limits.ts";
import { warnOrRethrow } from "./fallback.ts";
import { CapacityError, type Graph, isSequential, plan } from "./plan/plan.ts";
import { operandsOf } from "./plan/simplify.ts";
import { type DeviceOptions, selectBackend } from "./select.ts";
import { ONCE, type Usage, workloadOf } from "./speeds.ts";

/** How a result was computed. */
export interface Report {
  /** The device that ran. */
  readonly device: Device;
  /** The precision that it ran in. */
  readonly precision: Precision;
  /** The most that was added to a diagonal, relative to it, to make a Cholesky factorisation succeed. Usually 0. */
  readonly jitter: number;
  /** What the caller should know, in words: added jitter, or work moved to float64. */
  readonly warnings: readonly string[];
}

/** The results of a run, with its report and its smallest relative Cholesky pivot. */
export interface Outcome {
  readonly results: Float64Array[];
  readonly report: Report;
  readonly pivot: number;
}

/** A Cholesky factorisation that no jitter could save. */
export class FactorizationError extends Error {}

/** Float32 keeps about three digits of a solve or a log determinant down to this relative squared pivot. */
const FLOAT32_PIVOT = 1e-3;

const HEAVY: ReadonlySet<string> = new Set(["matmul", "distance", "cholesky", "solve", "scan"]);

const SEQUENTIAL = "This goes one row after another, so it was computed in float64 on the CPU.";

export class Runner {
  readonly #graph: Graph;
  readonly #backend: Backend;
  readonly #float64: Backend;
  readonly #main: Executable;
  /** Computes the `inFloat64` parts of a float32 graph. */
  readonly #prelude?: Executable;
  readonly #warnings: readonly string[];
  readonly #limits: Limits;
  readonly #options: DeviceOptions;
  /** Gives the single results that float32 cannot. */
  #precise?: Runner;
  /** Takes over for good when a GPU that auto chose has failed. */
  #replacement?: Runner;

  /** A runner on the device that `options` ask for. Under auto, that depends on its `usage`. */
  static async open(graph: Graph, options: DeviceOptions, usage: Usage = ONCE): Promise<Runner> {
    const backend = await selectBackend(options, () => workloadOf(graph.results, usage));
    if (backend.precision === "float32" && isSequential(graph.results)) {
      const asked = options.device === "webgpu" || options.precision === "float32";
      return new Runner(graph, cpuBackend("float64", options.blas), options, asked ? [SEQUENTIAL] : []);
    }
    try {
      return new Runner(graph, backend, options, backend.warnings);
    } catch (error) {
      if (!(error instanceof CapacityError) || backend.device === "cpu" || options.device === "webgpu") throw error;
      return new Runner(graph, cpuBackend(options.precision ?? "float64", options.blas), options);
    }
  }

  constructor(
    graph: Graph,
    backend: Backend,
    options: DeviceOptions = {},
    warnings: readonly string[] = [],
  ) {
    const { blas, threads, compiler } = options;
    this.#options = options;
    this.#limits = { threads, compiler };
    this.#warnings = warnings;
    this.#graph = graph;
    this.#backend = backend;
    this.#float64 = cpuBackend("float64", blas);
    const exact = backend.precision === "float32" ? float64Parts(graph) : [];
    this.#main = backend.load(plan({ ...graph, parameters: [...graph.parameters, ...exact] }, backend.capacity));
    if (exact.length === 0) return;
    const cpu = this.#float64;
    this.#prelude = cpu.load(plan({ parameters: graph.parameters, results: exact, carried: 0 }, cpu.capacity));
  }

  /** The back end of the next run. */
  get backend(): Backend {
    return this.#replacement?.backend ?? this.#backend;
  }

  /** Where the next run will be, and why, if that is not as it was asked or chosen. */
  get report(): Report {
    const { device, precision } = this.#backend;
    return this.#replacement?.report ?? { device, precision, jitter: 0, warnings: this.#warnings };
  }

  /** The first back end's own run, however ill-conditioned, and with no fallback. */
  runRoughly(values: readonly Float64Array[], repeats = 1): Promise<Run> {
    return withLimits(this.#limits, async () => {
      const exact = this.#prelude ? (await this.#prelude.run(values, 1)).results : [];
      return await this.#main.run([...values, ...exact], repeats);
    });
  }

  /** Runs the graph, `repeats` times if it is a loop. If a GPU that auto chose fails, the CPU takes the same `values`. */
  async run(values: readonly Float64Array[], repeats = 1): Promise<Outcome> {
    if (!this.#replacement) {
      try {
        return await this.#runChecked(values, repeats);
      } catch (error) {
        this.#fallBack(error);
      }
    }
    return await this.#replacement!.run(values, repeats);
  }

  #fallBack(error: unknown): void {
    const { device, precision = "float64", blas } = this.#options;
    const warning = warnOrRethrow(error, device);
    this.#main.release();
    try {
      this.#replacement ??= new Runner(this.#graph, cpuBackend(precision, blas), this.#options, [warning]);
    } catch (refusal) {
      throw refusal instanceof CapacityError ? error : refusal; // a fit keeps its checkpoint at the device's error
    }
  }

  /** A single result that float32 cannot give comes from float64. */
  async #runChecked(values: readonly Float64Array[], repeats: number): Promise<Outcome> {
    const { device, precision } = this.#backend;
    const run = await this.runRoughly(values, repeats);
    const doubt = precision === "float32" && this.#graph.carried === 0 && doubtAbout(run);
    if (doubt) {
      const outcome = await (this.#precise ??= new Runner(this.#graph, this.#float64, this.#limits)).run(values);
      const warnings = [
        ...this.#warnings,
        `${doubt}, so this was computed in float64 on the CPU.`,
        ...outcome.report.warnings,
      ];
      return { ...outcome, report: { ...outcome.report, warnings } };
    }
    if (run.failure) throw new FactorizationError(explain(run.failure));
    const { results, jitter, pivot } = run;
    const warnings = [...this.#warnings, ...jitterWarnings(jitter)];
    return { results, pivot, report: { device, precision, jitter, warnings } };
  }

  release(): void {
    this.#main.release();
    this.#replacement?.release();
  }
}

/** What to tell the caller about added jitter. */
export function jitterWarnings(jitter: number): string[] {
  if (jitter === 0) return [];
  return [
    `A covariance matrix was singular to rounding: jitter of ${jitter.toExponential()} times its diagonal was added.`,
  ];
}

/** The report of a computation in stages: the last one's device, and everything that any of them had to say. */
export function mergeReports(...reports: Report[]): Report {
  const jitter = Math.max(...reports.map((report) => report.jitter));
  return { ...reports.at(-1)!, jitter, warnings: [...new Set(reports.flatMap(({ warnings }) => warnings))] };
}

function doubtAbout({ failure, jitter, pivot, results }: Run): string | undefined {
  if (failure || jitter > 0 || !(pivot >= FLOAT32_PIVOT)) return "A matrix is too ill-conditioned for float32";
  for (const data of results) {
    for (let i = 0; i < data.length; i++) if (!Number.isFinite(data[i])) return "A result is not finite in float32";
  }
}

/** Why a factorisation failed, and what to do. */
export function explain({ cause, order }: NonNullable<Run["failure"]>): string {
  return cause === "not finite"
    ? "A matrix to be factored holds NaN or infinity. A parameter or an input has probably overflowed: " +
      "rescale the data, or use more moderate hyperparameters"
    : `A ${order} × ${order} matrix is not positive definite, even with the most jitter allowed. Likely causes are ` +
      "a function that is no valid kernel, or repeated inputs with no noise: check the kernel, or raise the noise variance";
}

/** The outermost `inFloat64` tensors that are cheap to compute on the host, ahead of each run. */
function float64Parts({ parameters, results, carried }: Graph): Tensor[] {
  const onDevice = new Set(parameters.slice(0, carried));
  for (const tensor of postOrder(results, operandsOf)) {
    if (HEAVY.has(tensor.op) || operandsOf(tensor).some((input) => onDevice.has(input))) onDevice.add(tensor);
  }
  const early = (tensor: Tensor): boolean => tensor.op === "inFloat64" && !onDevice.has(tensor);
  return postOrder(results, (tensor) => early(tensor) ? [] : operandsOf(tensor)).filter(early);
}
