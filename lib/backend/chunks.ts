/** Applying a function to any number of rows, a chunk at a time, in bounded memory. */

import { sizeOf } from "../tensor/shape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { mergeReports, type Report, Runner } from "./runner.ts";
import type { DeviceOptions } from "./select.ts";
import { placeholder } from "./trace.ts";

/** Row-major results with one row for each row of the arguments. */
export interface RowResults<Name extends string> {
  readonly values: Record<Name, Float64Array>;
  readonly report: Report;
}

const SMALL_ON_GPU = 64;

/** Takes constants with equally many rows. */
export type RowFunction<Name extends string> = (...tables: Tensor[]) => Promise<RowResults<Name>>;

/**
 * `f`, which treats each row of its arguments by itself, run on at most `chunk` rows at a time. Sizes are rounded up
 * to a power of two, so that few plans serve all calls. Every call must have rows of the same shapes.
 *
 * On a GPU each plan holds its own copy of the constants. So there, a small plan and the largest so far serve all.
 */
export function byChunks<Name extends string>(
  f: (...tables: Tensor[]) => Record<Name, Tensor>,
  chunk: number,
  options: DeviceOptions,
): RowFunction<Name> {
  const isOnGpu = options.device === "webgpu";
  const plans = new Map<number, { readonly names: Name[]; readonly runner: Promise<Runner> }>();
  return async (...tables) => {
    const rows = tables[0].shape[0];
    const fitting = Math.min(chunk, 2 ** Math.ceil(Math.log2(rows)));
    const small = Math.min(chunk, SMALL_ON_GPU);
    const size = !isOnGpu ? fitting : fitting <= small ? small : Math.max(fitting, ...plans.keys());
    if (!plans.has(size)) {
      for (const [other, { runner }] of isOnGpu && size > small ? plans : []) {
        if (other > small && plans.delete(other)) runner.then((own) => own.release(), () => {});
      }
      const parameters = tables.map(({ shape }) => placeholder(shape.with(0, size)));
      const named = f(...parameters);
      const runner = Runner.open({ parameters, results: Object.values(named), carried: 0, isResident: true }, options);
      plans.set(size, { names: Object.keys(named) as Name[], runner });
      runner.catch(() => plans.delete(size)); // or it would stand in for smaller ones too
    }
    const { names, runner } = plans.get(size)!;
    const values = {} as Record<Name, Float64Array>;
    let report: Report | undefined;
    for (let first = 0; first < rows; first += size) {
      const outcome = await (await runner).run(tables.map((table) => filledChunk(table, first, size)));
      report = report ? mergeReports(report, outcome.report) : outcome.report;
      outcome.results.forEach((result, i) => {
        const width = result.length / size;
        (values[names[i]] ??= new Float64Array(rows * width)).set(
          result.subarray(0, (rows - first) * width),
          first * width,
        );
      });
    }
    return { values, report: report! };
  };
}

/** `size` rows from `first`. Past the end, row `first` stands in. */
function filledChunk({ data, shape }: Tensor, first: number, size: number): Float64Array {
  const width = sizeOf(shape.slice(1));
  const present = data!.subarray(first * width, (first + size) * width);
  if (present.length === size * width) return present;
  const filled = new Float64Array(size * width);
  filled.set(present);
  for (let at = present.length; at < filled.length; at += width) filled.copyWithin(at, 0, width);
  return filled;
}
