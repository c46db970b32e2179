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

/** The path of a file with a fixed split, in the folder that COVARY_JOBS names. */
export function jobPath(file: string): string {
  return `${Deno.env.get("COVARY_JOBS") ?? dataPath("../jobs")}/${file}`;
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

/** Cadmium, nickel and zinc in the Swiss Jura. `all` has the test sites last, with a gap for their cadmium. */
export async function juraSites(): Promise<Record<"train" | "test" | "all", Numbers>> {
  const columns = { features: ["Xloc", "Yloc"], target: ["Cd", "Ni", "Zn"] };
  const [train, test] = await Promise.all(["train", "validation"].map((part) => dataSet(`jura_${part}.csv`, columns)));
  const joined = (first: Tensor, second: Float64Array): Tensor =>
    constant(Float64Array.from([...first.data!, ...second]), first.shape.with(0, first.shape[0] + test.x.shape[0]));
  const hidden = test.y.data!.map((value, at) => at % 3 === 0 ? NaN : value);
  return { train, test, all: { x: joined(train.x, test.x.data!), y: joined(train.y, hidden) } };
}
