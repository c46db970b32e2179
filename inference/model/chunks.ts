/** Evaluating a posterior at many points: its state is computed once, and then used for a chunk at a time. */

import { byChunks, type RowFunction, type RowResults } from "../../lib/backend/chunks.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { materialize } from "../../lib/backend/evaluate.ts";
import { warnOrRethrow } from "../../lib/backend/fallback.ts";
import { CapacityError } from "../../lib/backend/plan/plan.ts";
import { jitterWarnings, mergeReports, type Report } from "../../lib/backend/runner.ts";
import { type DeviceOptions, selectBackend } from "../../lib/backend/select.ts";
import { type Workload, workloadOf } from "../../lib/backend/speeds.ts";
import { placeholder } from "../../lib/backend/trace.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { float32Floor } from "./float32.ts";
import type { LatentPosterior } from "./latent_posterior.ts";

type Place = Pick<Report, "device" | "precision">;

/** A state whose tensors are constants, and what has been worked out from it. */
interface Factored {
  /** Of computing the state. */
  readonly report: Report;
  /** The row function at a place. */
  at(place: Place): RowFunction<string>;
  /** What these rows would ask of a GPU. */
  workload(tables: readonly Tensor[]): Workload;
  /** As in {@linkcode float32Floor}. */
  floor(): Promise<number | undefined>;
}

/** Processes and models never change, so what is derived from one can be kept for as long as it lives. */
const factored = new WeakMap<object, Map<string, Factored>>();

/** Elements in the largest array of a chunk. The CPU wants them in cache; a GPU wants few readbacks. */
const CHUNK_ELEMENTS = { cpu: 2 ** 19, webgpu: 2 ** 23 } as const;
const LEAST_CHUNK = 256;
const LEAST_POINTWISE_CHUNK = 16;
const MOST_CHUNK = 32768;
/** A chunk has fewer than the least rows if it would otherwise hold more elements than this. */
const MOST_ELEMENTS = 2 ** 22;

/** Fewer rows than this are never worth a GPU's readback. */
const FEW_ROWS = 256;

const FLOAT64: Place = { device: "cpu", precision: "float64" };

function chunkOf({ breadth, pointwise }: LatentPosterior, device: Place["device"]): number {
  const fitting = (elements: number): number => 2 ** Math.max(0, Math.floor(Math.log2(elements / breadth)));
  const least = Math.min(pointwise ? LEAST_POINTWISE_CHUNK : LEAST_CHUNK, fitting(MOST_ELEMENTS));
  return Math.max(least, Math.min(MOST_CHUNK, fitting(CHUNK_ELEMENTS[device])));
}

/** Under auto the state is computed on the CPU, and so is the same wherever its rows are. */
async function factor<State>(
  posterior: LatentPosterior<State>,
  f: (state: State, ...tables: Tensor[]) => Record<string, Tensor>,
  { device = "auto", precision, blas }: DeviceOptions,
): Promise<Factored> {
  const where = { device: device === "auto" ? "cpu" : device, precision, blas } as const;
  const { value: state, report, pivot } = await materialize(posterior.state, where);
  const runs = new Map<string, RowFunction<string>>();
  let floor: Promise<number | undefined> | undefined;
  let precise: Promise<Factored> | undefined;
  let traced: Tensor[] | undefined;
  return {
    report,
    at(place) {
      if (place.precision === "float64" && report.precision === "float32") {
        return async (...tables) =>
          (await (precise ??= factor(posterior, f, { ...FLOAT64, blas }))).at(place)(...tables);
      }
      const name = `${place.device} ${place.precision}`;
      const chunk = chunkOf(posterior as LatentPosterior, place.device);
      if (!runs.has(name)) {
        runs.set(
          name,
          byChunks((...some) => f(state, ...some), chunk, { device: place.device, precision: place.precision, blas }),
        );
      }
      return runs.get(name)!;
    },
    workload(tables) {
      const [rows] = tables[0].shape;
      const size = chunkOf(posterior as LatentPosterior, "webgpu");
      traced ??= Object.values(f(state, ...tables.map(({ shape }) => placeholder(shape.with(0, size)))));
      return workloadOf(traced, { runs: rows / size, readbacks: Math.ceil(rows / size) });
    },
    floor: () => floor ??= float32Floor(state, pivot),
  };
}

function warned(report: Report, warning: string | false): Report {
  return warning ? { ...report, warnings: [...report.warnings, warning] } : report;
}

/** The rows in float32, but for what it cannot give. That comes from float64, with a warning if float32 was `asked` for. */
async function inFloat32(
  prepared: Factored,
  place: Place,
  tables: readonly Tensor[],
  asked: boolean,
): Promise<RowResults<string>> {
  const [rows] = tables[0].shape;
  const precisely = async (): Promise<RowResults<string>> => {
    const { values, report } = await prepared.at(FLOAT64)(...tables);
    const warning = "This posterior is too sensitive for float32, so it was evaluated in float64 on the CPU.";
    return { values, report: warned(report, asked && warning) };
  };
  const floor = await prepared.floor();
  if (floor === undefined) return await precisely();
  const { values, report } = await prepared.at(place)(...tables);
  const width = (values.variance?.length ?? 0) / rows;
  const isDoubtful = (row: number): boolean =>
    values.variance.subarray(row * width, (row + 1) * width).some((value) => value < floor);
  const doubtful = width > 0 ? [...new Array(rows).keys()].filter(isDoubtful) : [];
  if (doubtful.length === rows) return await precisely();
  if (doubtful.length === 0) return { values, report };
  const again = await prepared.at(FLOAT64)(...tables.map((table) => takeRows(table, doubtful)));
  for (const [name, numbers] of Object.entries(again.values)) {
    const size = numbers.length / doubtful.length;
    doubtful.forEach((row, i) => values[name].set(numbers.subarray(i * size, (i + 1) * size), row * size));
  }
  return {
    values,
    report: warned(report, asked && "Rows whose variance is too small for float32 were evaluated on the CPU instead."),
  };
}

/** `f(state, …)` over the rows of constant `tables`, the first of which is x. The posterior and `f` must depend on `owner` alone. */
export async function overRows<State, Name extends string>(
  owner: object,
  posterior: LatentPosterior<State>,
  f: (state: State, ...tables: Tensor[]) => Record<Name, Tensor>,
  tables: readonly Tensor[],
  options: DeviceOptions,
): ReturnType<RowFunction<Name>> {
  const known = factored.get(owner) ?? new Map<string, Factored>();
  const [{ shape: [rows, columns] }] = tables;
  const target = `${options.device} ${options.precision} ${options.blas} ${columns}`;
  factored.set(owner, known);
  await selectBackend(options); // refuses bad options before any work
  if (!known.has(target)) known.set(target, await withLimits(options, () => factor(posterior, f, options)));
  const prepared = known.get(target)!;
  const place = await selectBackend(options, rows < FEW_ROWS ? undefined : () => prepared.workload(tables));
  const isForced = options.device === "webgpu";
  const asked = isForced || options.precision === "float32";
  const onCpu = (): Promise<RowResults<string>> =>
    asked
      ? inFloat32(prepared, { device: "cpu", precision: "float32" }, tables, true)
      : prepared.at(FLOAT64)(...tables);
  const onGpu = (): Promise<RowResults<string>> =>
    inFloat32(prepared, place, tables, asked).catch(async (error) => {
      if (!isForced && error instanceof CapacityError) return await onCpu();
      const warning = warnOrRethrow(error, options.device);
      const { values, report } = await onCpu();
      return { values, report: warned(report, warning) };
    });
  const { values, report } = await withLimits(options, place.device === "cpu" ? onCpu : onGpu);
  // Only the rows speak for the result's precision: a state that needed float64 is no promise of that.
  const { jitter } = prepared.report;
  const ofState = {
    ...prepared.report,
    warnings: [
      ...place.warnings,
      ...report.precision === "float32" ? jitterWarnings(jitter) : prepared.report.warnings,
    ],
  };
  return { values: checkedFinite(values, rows) as Record<Name, Float64Array>, report: mergeReports(ofState, report) };
}

/** Named results for a number of `rows` of x, once they are known to be finite. */
export function checkedFinite<T extends Record<string, Float64Array>>(values: T, rows: number): T {
  for (const [name, numbers] of Object.entries(values)) {
    let bad = 0;
    while (bad < numbers.length && Number.isFinite(numbers[bad])) bad++;
    if (bad === numbers.length) continue;
    const row = Math.floor(bad * rows / numbers.length);
    throw new RangeError(
      `The ${name} at row ${row} of x is not finite: rescale the data, or use milder hyperparameters`,
    );
  }
  return values;
}
