/** The reference back end: every primitive operation as a plain float64 loop, with no planner. */

import { SHUFFLE_ROUNDS, shuffleBits } from "../lib/random/draws.ts";
import { threefry } from "../lib/random/threefry.ts";
import { rowMajorStrides, sizeOf } from "../lib/tensor/shape.ts";
import { postOrder, type Tensor } from "../lib/tensor/tensor.ts";

export const SCALAR: Record<string, (a: number, b: number, c: number) => number> = {
  copy: (a) => a,
  broadcast: (a) => a,
  neg: (a) => -a,
  abs: Math.abs,
  floor: Math.floor,
  sqrt: Math.sqrt,
  exp: Math.exp,
  log: Math.log,
  sin: Math.sin,
  cos: Math.cos,
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  maximum: (a, b) => Math.max(a, b),
  minimum: (a, b) => Math.min(a, b),
  less: (a, b) => Number(a < b),
  lessEqual: (a, b) => Number(a <= b),
  equal: (a, b) => Number(a === b),
  where: (a, b, c) => a !== 0 ? b : c,
};

/** For each index of `shape`, in row-major order, its dot product with `strides`. */
function positions(shape: readonly number[], strides: readonly number[], start = 0) {
  let found = Int32Array.of(start);
  shape.forEach((length, axis) => {
    const next = new Int32Array(found.length * length);
    const stride = strides[axis];
    for (let i = 0; i < found.length; i++) {
      for (let j = 0; j < length; j++) next[i * length + j] = found[i] + j * stride;
    }
    found = next;
  });
  return found;
}

function broadcastPositions(from: readonly number[], to: readonly number[]) {
  const strides = rowMajorStrides(from).map((stride, axis) => from[axis] === 1 ? 0 : stride);
  return positions(to, [...new Array(to.length - from.length).fill(0), ...strides]);
}

function compute({ op, shape, inputs, settings, data, body }: Tensor, values: Float64Array[]): Float64Array {
  const out = new Float64Array(sizeOf(shape));
  const [a, b] = values;
  const strides = inputs[0] && rowMajorStrides(inputs[0].shape);
  const pick = (at: Int32Array) => out.map((_, i) => a[at[i]]);
  const [rows, columns] = shape.slice(-2);
  const eachMatrix = (visit: (batch: number, x: Float64Array) => void) => {
    for (let n = 0; n * rows * columns < out.length; n++) visit(n, out.subarray(n * rows * columns));
    return out;
  };
  const words = (): [number, number] => [a[0] * 65536 + a[1], a[2] * 65536 + a[3]];

  if (op in SCALAR) {
    const [p, q, r] = inputs.map((input) => broadcastPositions(input.shape, shape));
    const f = SCALAR[op];
    for (let i = 0; i < out.length; i++) out[i] = f(a[p[i]], q ? b[q[i]] : 0, r ? values[2][r[i]] : 0);
    return out;
  }
  switch (op) {
    case "constant":
      return data!;
    case "sum":
    case "max":
      out.fill(op === "sum" ? 0 : -Infinity);
      broadcastPositions(shape, inputs[0].shape).forEach((to, i) => {
        out[to] = op === "sum" ? out[to] + a[i] : Math.max(out[to], a[i]);
      });
      return out;
    case "permute":
      return pick(positions(shape, settings.map((axis) => strides[axis])));
    case "slice":
      return pick(positions(shape, strides, settings[1] * strides[settings[0]]));
    case "diagonal":
      return pick(positions(shape, [...strides.slice(0, -2), shape.at(-1)! + 1]));
    case "concat": {
      let start = 0;
      inputs.forEach((part, k) => {
        positions(part.shape, rowMajorStrides(shape), start).forEach((to, i) => out[to] = values[k][i]);
        start += part.shape[settings[0]] * rowMajorStrides(shape)[settings[0]];
      });
      return out;
    }
    case "gather": {
      const width = out.length / b.length;
      return out.map((_, i) => a[b[Math.floor(i / width)] * width + i % width]);
    }
    case "scatter": {
      const width = a.length / b.length;
      a.forEach((value, i) => out[b[Math.floor(i / width)] * width + i % width] += value);
      return out;
    }
    case "matmul":
    case "distance": {
      const depth = inputs[0].shape.at(-1)!;
      return eachMatrix((n, c) => {
        for (let i = 0; i < rows; i++) {
          for (let k = 0; k < depth; k++) {
            const [x, row] = [a[(n * rows + i) * depth + k], (n * depth + k) * columns];
            for (let j = 0; j < columns; j++) {
              c[i * columns + j] += op === "matmul" ? x * b[row + j] : (x - b[row + j]) ** 2;
            }
          }
        }
      });
    }
    case "cholesky":
      return eachMatrix((n, L) => {
        for (let i = 0; i < rows; i++) {
          for (let j = 0; j <= i; j++) {
            let rest = a[(n * rows + i) * rows + j];
            for (let k = 0; k < j; k++) rest -= L[i * rows + k] * L[j * rows + k];
            L[i * rows + j] = i === j ? Math.sqrt(rest) : rest / L[j * rows + j];
          }
        }
      });
    case "solve":
      out.set(b);
      return eachMatrix((n, x) => {
        const row = (step: number) => settings[0] ? step : rows - 1 - step;
        for (let step = 0; step < rows; step++) {
          const i = row(step);
          for (let earlier = 0; earlier < step; earlier++) {
            const k = row(earlier);
            const t = a[(n * rows + i) * rows + k];
            for (let j = 0; j < columns; j++) x[i * columns + j] -= t * x[k * columns + j];
          }
          for (let j = 0; j < columns; j++) x[i * columns + j] /= a[(n * rows + i) * rows + i];
        }
      });
    case "scan": {
      const { state, row, captured, next, outputs } = body!;
      const [steps, reverse] = settings;
      let carried = values.slice(0, state.length);
      const emitted: Float64Array[][] = [];
      for (let turn = 0; turn < steps; turn++) {
        const k = reverse ? steps - 1 - turn : turn;
        const own = row.map(({ shape }, i) =>
          values[state.length + i].subarray(k * sizeOf(shape), (k + 1) * sizeOf(shape))
        );
        const given = [...carried, ...own, ...values.slice(state.length + row.length)];
        const results = reference(
          [...next, ...outputs],
          new Map([...state, ...row, ...captured].map((x, i) => [x, given[i]])),
        );
        [carried, emitted[k]] = [results.slice(0, state.length), results.slice(state.length)];
      }
      return Float64Array.from(
        [...carried, ...outputs.flatMap((_, i) => emitted.map((each) => each[i]))].flatMap((part) => [...part]),
      );
    }
    case "uniform":
      return out.map((_, i) => {
        const [high, low] = threefry(words(), [i, b[0]]);
        return (high + ((low >>> 12) + 0.5) / 2 ** 20) / 2 ** 32;
      });
    case "shuffle": {
      const [count, bits, batches] = [settings[0], shuffleBits(settings[0]), Math.ceil(settings[0] / out.length)];
      return out.map((_, i) => {
        let index = (b[0] % batches * out.length + i) % count;
        do {
          let [left, right] = [index >> bits, index % 2 ** bits];
          for (let round = 0; round < SHUFFLE_ROUNDS; round++) {
            const [noise] = threefry(words(), [right + round * 65536, Math.floor(b[0] / batches)]);
            [left, right] = [right, left ^ noise % 2 ** bits];
          }
          index = left * 2 ** bits + right;
        } while (index >= count);
        return index;
      });
    }
    default: // reshape and the markers
      return a;
  }
}

export function reference(tensors: readonly Tensor[], known = new Map<Tensor, Float64Array>()): Float64Array[] {
  for (const tensor of postOrder(tensors, (own) => known.has(own) ? [] : own.inputs)) {
    if (!known.has(tensor)) known.set(tensor, compute(tensor, tensor.inputs.map((input) => known.get(input)!)));
  }
  return tensors.map((tensor) => known.get(tensor)!);
}
