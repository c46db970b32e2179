/** Data for benchmarks and reproductions. */

import { key, uniformStream } from "../lib/random/key.ts";
import { sizeOf } from "../lib/tensor/shape.ts";
import { constant, type Tensor } from "../lib/tensor/tensor.ts";
import { readTable, type TableOptions } from "../table.ts";
import { tensor } from "../tensor.ts";

/** A table's inputs [n, d] and its target [n], as constants. */
export interface Numbers {
  readonly x: Tensor;
  readonly y: Tensor;
}

/** The path of a public data set, in the folder that COVARY_DATA names. */
export function dataPath(file: string): string {
  return `${Deno.env.get("COVARY_DATA") ?? "../shared/data"}/${file}`;
}

/** A data set of numbers. */
export async function dataSet(file: string, options: TableOptions = { target: "y" }): Promise<Numbers> {
  const bytes = await Deno.readFile(dataPath(file)).catch(() => {
    throw new Deno.errors.NotFound(`Cannot read ${dataPath(file)}: set COVARY_DATA to the folder that holds ${file}`);
  });
  const { x, y } = await readTable(bytes, options);
  return { x: tensor(x), y: tensor(y as typeof x) };
}

/** Seeded numbers, uniform with mean 0 and variance 1. */
export function noise(seed: number, shape: readonly number[]): Tensor {
  const [next, data] = [uniformStream(key(seed)), new Float64Array(sizeOf(shape))];
  for (let i = 0; i < data.length; i++) data[i] = Math.sqrt(12) * (next() - 0.5);
  return constant(data, shape);
}

/** A smooth function of the first two of `columns` inputs, with noise. */
export function generated(rows: number, columns: number): Numbers {
  const [x, errors] = [noise(1, [rows, columns]), noise(2, [rows]).data!];
  const y = errors.map((error, i) => Math.sin(x.data![i * columns]) + 0.5 * x.data![i * columns + 1] + 0.1 * error);
  return { x, y: constant(y, [rows]) };
}
