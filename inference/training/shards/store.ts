/** Rows in a temporary file of float64, so that text is parsed once and any row is one read away. */

import { breather } from "../../../lib/breathe.ts";
import { toTensor } from "../../../lib/tensor/create.ts";
import { constant } from "../../../lib/tensor/tensor.ts";
import { type Data, settle, toDataset } from "../../model/data.ts";

export interface Store {
  readonly rows: number;
  /** The first row of each target that may be a class. */
  readonly exemplars: readonly number[];
  /** What was left out on the way. */
  readonly notices?: readonly string[];
  readonly dropped?: number;
  /** `count` rows from `first` on. Past the end, the first of them is repeated. */
  range(first: number, count: number): Data;
  pick(rows: ArrayLike<number>): Data;
  close(): void;
}

interface Scratch {
  write(values: Float64Array): void;
  /** Fills `values` from the number at `place` on. */
  read(values: Float64Array, place: number): void;
  close(): void;
}

interface FileSystem {
  openSync(path: string, flags: string, mode: number): number;
  writeFileSync(file: number, bytes: Uint8Array): void;
  readSync(file: number, into: Uint8Array, offset: number, length: number, position: number): number;
  closeSync(file: number): void;
  rmSync(path: string): void;
}

const MOST_CLASSES = 1000;

const bytesOf = ({ buffer, byteOffset, byteLength }: Float64Array): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** It has no name once it is open, so not even a kill leaves it behind. */
function scratchFile(): Scratch {
  const { process } = globalThis as { process?: { getBuiltinModule(name: string): unknown } };
  if (!process) throw new TypeError("Shards need a disk: here, pass the data as { x, y }");
  const fs = process.getBuiltinModule("node:fs") as FileSystem;
  const path = `${
    (process.getBuiltinModule("node:os") as { tmpdir(): string }).tmpdir()
  }/covary-${crypto.randomUUID()}`;
  const file = fs.openSync(path, "wx+", 0o600);
  fs.rmSync(path);
  return {
    write(values) {
      try {
        fs.writeFileSync(file, bytesOf(values));
      } catch (cause) {
        throw new Error(
          `The rows could not be kept on disk (${(cause as Error).message}): set TMPDIR to a folder with room`,
          { cause },
        );
      }
    },
    read(values, place) {
      for (let bytes = bytesOf(values), done = 0; done < bytes.length;) {
        const count = fs.readSync(file, bytes, done, bytes.length - done, 8 * place + done);
        if (count === 0) throw new Error("The temporary file of rows ended early: check the disk");
        done += count;
      }
    },
    close: () => fs.closeSync(file),
  };
}

/** A row is its inputs, its target, and its noise if that is known. A class is a number, by its first appearance. */
export async function storeOf(batches: AsyncIterable<Data>, signal?: AbortSignal): Promise<Store> {
  const file = scratchFile();
  const breathe = breather();
  const labels = new Map<string, number>();
  const firsts = new Map<number, number>();
  let rows = 0;
  let columns = 0;
  let width = 0;
  let worded = false;
  const numberOf = (label: string): number => labels.get(label) ?? labels.set(label, labels.size).size - 1;
  try {
    for await (const given of batches) {
      await breathe();
      signal?.throwIfAborted();
      const batch = await settle(given);
      const text = typeof (batch?.y as string[] | undefined)?.[0] === "string";
      const { x, y, noiseVariance } = toDataset(
        text ? { ...batch, y: (batch.y as string[]).map(numberOf) } : batch,
        "fit",
        columns || undefined,
      );
      const [count] = x.shape;
      const rest = [y, ...noiseVariance ? [toTensor(noiseVariance, "noiseVariance")] : []];
      if (rows === 0) {
        columns = x.shape[1];
        width = columns + rest.length;
        worded = text;
      }
      if (text !== worded || columns + rest.length !== width) {
        throw new TypeError(
          `The batch after row ${rows} is unlike the first: give all the same kind of y, and noiseVariance or none`,
        );
      }
      const values = new Float64Array(count * width);
      for (let row = 0; row < count; row++) {
        for (let j = 0; j < columns; j++) values[row * width + j] = x.data![row * columns + j];
        for (let j = 0; j < rest.length; j++) values[row * width + columns + j] = rest[j].data![row];
      }
      y.data!.forEach((target, row) => {
        if (firsts.size < MOST_CLASSES && Number.isInteger(target) && !firsts.has(target)) {
          firsts.set(target, rows + row);
        }
      });
      file.write(values);
      rows += count;
    }
  } catch (error) {
    file.close();
    throw error;
  }

  const names = [...labels.keys()];
  const dataOf = (values: Float64Array): Data => {
    const count = values.length / width;
    const x = new Float64Array(count * columns);
    const y = new Float64Array(count);
    const noise = new Float64Array(count);
    for (let row = 0; row < count; row++) {
      for (let j = 0; j < columns; j++) x[row * columns + j] = values[row * width + j];
      y[row] = values[row * width + columns];
      noise[row] = values[(row + 1) * width - 1];
    }
    return {
      x: constant(x, [count, columns]),
      y: worded ? Array.from(y, (k) => names[k]) : y,
      ...width > columns + 1 && { noiseVariance: noise },
    };
  };
  return {
    rows,
    exemplars: [...firsts.values()],
    range(first, count) {
      const values = new Float64Array(count * width);
      const held = Math.min(count, rows - first);
      file.read(values.subarray(0, held * width), first * width);
      for (let row = held; row < count; row++) values.copyWithin(row * width, 0, width);
      return dataOf(values);
    },
    pick(chosen) {
      const values = new Float64Array(chosen.length * width);
      for (let i = 0; i < chosen.length; i++) file.read(values.subarray(i * width, (i + 1) * width), chosen[i] * width);
      return dataOf(values);
    },
    close: file.close,
  };
}
