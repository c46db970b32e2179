/** Where rows lie, as a kernel sees them, and their max-min order there (Katzfuss et al. 2022). All is on the host. */

import type { Hyperparameter } from "../../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../../kernels/kernel.ts";
import { columnsOnSphere, DEGREE, type Sphere } from "../../../../kernels/sphere.ts";
import type { Stationary } from "../../../../kernels/stationary.ts";
import { maxMinOrder } from "../../../../lib/spatial/ordering.ts";
import { knownValues } from "../../../../lib/tensor/markers.ts";
import { takeRows } from "../../../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";

/** A map from inputs to places, between which plain distance says how alike the kernel finds them. */
export interface Geometry {
  /** What each column is multiplied by. On the sphere, the latitude's is for the place and the longitude's is unused. */
  readonly weights: readonly number[];
  /** The columns of the longitude and the latitude, with the input at 0 degrees and the length of a degree in each. */
  readonly sphere?: Readonly<Record<"columns" | "origins" | "steps", readonly number[]>>;
}

/** Some rows in max-min order. */
export interface Arrangement {
  readonly geometry: Geometry;
  /** The row at each rank. */
  readonly order: Int32Array;
  /** The place of each rank. */
  readonly places: Tensor;
}

function perColumn({ value }: Hyperparameter, columns: number): number[] {
  const values = knownValues(value) ?? [1];
  return Array.from({ length: columns }, (_, j) => values[j] ?? values[0]);
}

/** How fast the kernel falls along each column: the sum of its parts' inverse squared lengthscales. */
function steepness(kernel: Kernel, columns: number): number[] {
  const { kind, parts = [], lengthscale, columns: picked } = kernel as Partial<Stationary> & Kernel & {
    columns?: number[];
  };
  const total = new Array<number>(columns).fill(0);
  if (kind === "sphere" || kind === "onColumns") {
    const seen = picked ?? columnsOnSphere(kernel as Sphere, columns);
    steepness(parts[0], seen.length).forEach((slope, j) => total[seen[j]] += slope);
    return total;
  }
  if (lengthscale?.unit === "length") return perColumn(lengthscale, columns).map((length) => length ** -2);
  if (!["sum", "product", "changePoint"].includes(kind)) return total;
  for (const part of parts) {
    const { variance } = part as Partial<Stationary>;
    const share = kind === "sum" && variance ? perColumn(variance, 1)[0] : 1;
    steepness(part, columns).forEach((slope, j) => total[j] += share * slope);
  }
  return total;
}

function sphereWithin(kernel: Kernel): Sphere | undefined {
  if (kernel.kind === "sphere") return kernel as Sphere;
  return ["sum", "product"].includes(kernel.kind) ? kernel.parts!.map(sphereWithin).find(Boolean) : undefined;
}

/** The geometry of `kernel`. One that has no lengths along the inputs takes all columns alike. */
export function geometryOf(kernel: Kernel, columns: number): Geometry {
  const squares = steepness(kernel, columns);
  const most = Math.max(...squares);
  const weights = squares.map((squared) => most > 0 ? Math.sqrt(squared / most) : 1);
  const sphere = sphereWithin(kernel);
  if (!sphere) return { weights };
  const atCoordinates = (parameter: Hyperparameter): number[] =>
    sphere.coordinates.map((j) => perColumn(parameter, columns)[j]);
  return {
    weights,
    sphere: { columns: sphere.coordinates, origins: atCoordinates(sphere.origin), steps: atCoordinates(sphere.step) },
  };
}

/** Neighbours are found again once some direction has been stretched by this share of the steepest one. */
const NOTICEABLE = 0.15;

/** Whether two geometries would give much the same neighbours. */
export function isAlike(a: Geometry, b: Geometry): boolean {
  return a.weights.every((weight, j) =>
    Math.abs(weight - b.weights[j]) <= NOTICEABLE * Math.max(weight, b.weights[j], 0.1)
  );
}

/** The places of the rows of the constant x. The steepest columns come first, so that a search can give up early. */
export function placesOf({ weights, sphere }: Geometry, x: Tensor): Tensor {
  const { data, shape: [rows, columns] } = x;
  if (!data) throw new TypeError("Neighbours cannot be found in computed data: pass x as numbers");
  const flat = [...weights.keys()].filter((j) => weights[j] > 0 && !sphere?.columns.includes(j)).sort((a, b) =>
    weights[b] - weights[a]
  );
  const width = flat.length + (sphere ? 3 : 0);
  const places = new Float64Array(rows * width);
  for (let row = 0, at = 0; row < rows; row++) {
    if (sphere) {
      const angle = (i: number): number =>
        DEGREE * (data[row * columns + sphere.columns[i]] - sphere.origins[i]) / sphere.steps[i];
      const radius = weights[sphere.columns[1]] * sphere.steps[1] / DEGREE;
      places[at++] = radius * Math.cos(angle(1)) * Math.cos(angle(0));
      places[at++] = radius * Math.cos(angle(1)) * Math.sin(angle(0));
      places[at++] = radius * Math.sin(angle(1));
    }
    for (const j of flat) places[at++] = weights[j] * data[row * columns + j];
  }
  return constant(places, [rows, width]);
}

/** The latest arrangement of each table, which lasts as long as the table does. */
const arrangements = new WeakMap<Float64Array, Arrangement>();

/** The rows of the constant x in max-min order, which may be `known` already. */
export function arrange(geometry: Geometry, x: Tensor, known?: Tensor): Arrangement {
  const last = x.data && arrangements.get(x.data);
  const isSame = last?.geometry === geometry || JSON.stringify(last?.geometry) === JSON.stringify(geometry);
  if (last?.order.length === x.shape[0] && isSame) return last;
  const places = placesOf(geometry, x);
  const order = known ? Int32Array.from(known.data!) : maxMinOrder(places);
  const arrangement = { geometry, order, places: takeRows(places, order) };
  arrangements.set(x.data!, arrangement);
  return arrangement;
}

/** Ranks as the rows that they stand for, in place. −1 stays. */
export function ranksToRows({ order }: Arrangement, ranks: Tensor): Tensor {
  const found = ranks.data!;
  for (let at = 0; at < found.length; at++) if (found[at] >= 0) found[at] = order[found[at]];
  return ranks;
}
