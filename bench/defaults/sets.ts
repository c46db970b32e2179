/** The kinds of data that the models are for, with at least four data sets of each. */

import { constant } from "../../lib/tensor/tensor.ts";
import type { TableOptions } from "../../table.ts";
import { dataSet, type Numbers } from "../data.ts";
import { atRandom, type DataSets, inOrder, numbersOf, randomOf, type Row, simulated, type Split } from "./splits.ts";

/** A public data set, of which `rows` random ones train. */
function shuffled(file: string, options: TableOptions, rows: number): (seed: number) => Promise<Split> {
  return async (seed) => atRandom(await dataSet(`${file}.csv`, options), rows, seed);
}

/** Tables of several inputs. Yacht has 308 rows in all. */
export function tables(rows: number): DataSets {
  return {
    concrete: shuffled("concrete", { target: "strength" }, rows),
    wine: shuffled("wine_red", { target: "quality" }, rows),
    airfoil: shuffled("airfoil", { target: "sound_pressure" }, rows),
    yacht: shuffled("yacht", { target: "resistance" }, Math.min(rows, 200)),
  };
}

export const CLASSES: DataSets = {
  banana: shuffled("banana_test", { target: "label" }, 200),
  spam: shuffled("spam", { target: "spam" }, 200),
  magic: async (seed) => atRandom(await dataSet("magic.csv.gz", { target: "gamma" }), 200, seed),
  stripes: simulated(200, ({ uniform, normal }) => {
    const x = [uniform(), uniform()];
    return [x, Number(2 * Math.sin(7 * x[0] + 3 * x[1]) + normal() > 0)];
  }),
};

export const MAPS: DataSets = {
  rain: shuffled("us_precip_1995", { features: ["lon", "lat"], target: "precip_annual" }, 500),
  nickel: shuffled("jura_train", { features: ["Xloc", "Yloc"], target: "Ni" }, 180),
  elevation: shuffled("meuse", { features: ["x", "y"], target: "elev" }, 100),
  front: simulated(300, ({ uniform, normal }) => {
    const x = [uniform(), uniform()];
    return [x, Math.tanh(30 * (x[0] - 0.5 - 0.15 * Math.sin(5 * x[1]))) + 0.1 * normal()];
  }),
};

const skewed = simulated(150, ({ uniform }) => {
  const x = uniform();
  const gumbel = -Math.log(-Math.log(uniform())) - 0.5772;
  return [[x], Math.sqrt(1 + 4 * x) * Math.sin(6 * x) + (0.1 + 0.3 * x) * gumbel];
});

/** One input, along which the level, the smoothness or the noise changes. */
export const CURVES: DataSets = {
  mcycle: shuffled("mcycle", { target: "accel" }, 100),
  jump: shuffled("nonstat_J", { target: "y" }, 70),
  bumps: shuffled("nonstat_T", { target: "y" }, 150),
  skewed,
};

export const SEVERAL_MODES: DataSets = {
  faithful: shuffled("faithful", { features: ["waiting"], target: "eruptions" }, 150),
  taxi: shuffled("taxi", { features: ["pickuplon", "pickuplat"], target: "dropofflat" }, 200),
  fork: simulated(150, ({ uniform, normal }) => {
    const x = uniform();
    return [[x], (uniform() < 0.5 ? -1 : 1) * (0.2 + x) + 0.1 * normal()];
  }),
  skewed,
};

/** The targets, with the number of each step as its only input. */
function overSteps({ y }: Numbers): Numbers {
  return { x: constant(y.data!.map((_, step) => step), [y.shape[0], 1]), y };
}

const carbon = (): Promise<Numbers> => dataSet("co2_mauna_loa.csv", { features: ["decimal_year"], target: "co2" });
const demand = async (): Promise<Numbers> => overSteps(await dataSet("isone_load.csv", { target: "demand_mw" }));
const brain = (): Promise<Numbers> => dataSet("eeg_multioutput.csv", { features: ["time"], target: "FZ" });

/** A random walk with a season of 12 steps, and noise. */
function walk(seed: number, length: number): Numbers {
  const { normal } = randomOf(seed);
  let level = 0;
  const rows = Array.from({ length }, (_, step): Row => {
    level += 0.1 * normal();
    return [[step], 10 + level + Math.sin(step * Math.PI / 6) + 0.3 * normal()];
  });
  return numbersOf(rows);
}

/** Series, of which random steps are held out. */
export const SERIES: DataSets = {
  carbon: async (seed) => atRandom(await carbon(), 600, seed),
  demand: async (seed) => atRandom(inOrder(await demand(), 1000, 1, 3000 * seed).train, 750, seed),
  brain: async (seed) => atRandom(await brain(), 150, seed),
  walk: (seed) => atRandom(walk(seed, 500), 300, seed),
};

/** Series, whose later steps are held out. */
export const STREAMS: DataSets = {
  carbon: async (seed) => inOrder(await carbon(), 150, 200, 100 * seed),
  demand: async (seed) => inOrder(await demand(), 150, 200, 3000 * seed),
  brain: async (seed) => inOrder(await brain(), 100, 120, 10 * seed),
  walk: (seed) => inOrder(walk(seed, 350), 150, 200),
};

/** The first rows of a system's record train, and it is simulated over the rest. */
function record(name: string, rows: number, target = "y"): () => Promise<Split> {
  return async () => {
    const data = await dataSet(`sysid_${name}.csv`, { target });
    return inOrder(data, rows, data.y.shape[0] - rows);
  };
}

export const SYSTEMS: DataSets = {
  dryer: record("dryer", 500),
  drive: record("drive", 250),
  actuator: record("actuator", 512),
  furnace: record("gas_furnace", 148, "co2"),
};

/** A `side` × `side` grid of a `surface` over the unit square, with noise. Two thirds of the cells train. */
function grid(side: number, noise: number, surface: (a: number, b: number) => number): (seed: number) => Split {
  return (seed) => {
    const { normal } = randomOf(seed);
    const rows = Array.from({ length: side * side }, (_, cell): Row => {
      const x = [cell % side, Math.floor(cell / side)];
      return [x, surface(x[0] / side, x[1] / side) + noise * normal()];
    });
    return atRandom(numbersOf(rows), Math.round(2 * side * side / 3), seed);
  };
}

export const LATTICES: DataSets = {
  brain: SERIES.brain,
  jump: CURVES.jump,
  chirp: grid(15, 0.2, (a, b) => Math.sin(10 * a * a) * Math.cos(4 * b)),
  patch: grid(15, 0.05, (a, b) => Math.sin(3 * a + 2 * b) + Number(a > 0.5) * 0.4 * Math.sin(14 * b)),
};

type Simulator = (x: number[]) => number;

/** Runs of a `cheap` and an `accurate` simulator on Latin hypercubes. The test rows are accurate runs. */
function runs(
  columns: number,
  counts: [cheap: number, accurate: number],
  cheap: Simulator,
  accurate: Simulator,
): (seed: number) => Split {
  return (seed) => {
    const { uniform } = randomOf(seed);
    const design = (count: number): number[][] => {
      const strata = Array.from(
        { length: columns },
        () => [...new Array(count).keys()].map((stratum) => [uniform(), stratum]).sort(([a], [b]) => a - b),
      );
      return Array.from({ length: count }, (_, i) => strata.map((order) => (order[i][1] + uniform()) / count));
    };
    const at = (fidelity: number, count: number): Row[] =>
      design(count).map((x) => [[...x, fidelity], [cheap, accurate][fidelity](x)]);
    return { train: numbersOf([...at(0, counts[0]), ...at(1, counts[1])]), test: numbersOf(at(1, 200)) };
  };
}

const forrester: Simulator = ([x]) => (6 * x - 2) ** 2 * Math.sin(12 * x - 4);
const currin: Simulator = ([a, b]) =>
  (1 - Math.exp(-0.5 / b)) * (2300 * a ** 3 + 1900 * a ** 2 + 2092 * a + 60) /
  (100 * a ** 3 + 500 * a ** 2 + 4 * a + 20);
const blurredCurrin: Simulator = ([a, b]) =>
  [[1, 1], [1, -1], [-1, 1], [-1, -1]].reduce(
    (total, [u, v]) => total + currin([a + 0.05 * u, Math.max(1e-9, b + 0.05 * v)]) / 4,
    0,
  );
const park: Simulator = ([a, b, c, d]) =>
  a / 2 * (Math.sqrt(1 + (b + c * c) * d / (a * a)) - 1) + (a + 3 * d) * Math.exp(1 + Math.sin(c));
const ripple: Simulator = ([x]) => Math.sin(8 * Math.PI * x);

export const FIDELITIES: DataSets = {
  forrester: runs(1, [12, 4], (x) => 0.5 * forrester(x) + 10 * (x[0] - 0.5) + 5, forrester),
  squared: runs(1, [40, 14], ripple, (x) => (x[0] - Math.SQRT2) * ripple(x) ** 2),
  currin: runs(2, [20, 5], blurredCurrin, currin),
  park: runs(4, [30, 5], (x) => (1 + Math.sin(x[0]) / 10) * park(x) - 2 * x[0] + x[1] ** 2 + x[2] ** 2 + 0.5, park),
};

/** Columns that two hidden numbers explain, each with another amount of noise. */
const uneven = simulated(150, ({ normal }) => {
  const [a, b] = [normal(), normal()];
  const x = [Math.sin(a), b, Math.tanh(a + b), a * b, Math.cos(b) + a].map((value, j) => value + 0.03 * j * normal());
  return [x, a - b + 0.7 * normal()];
});

/** Tables whose columns are related. */
export const RELATED_COLUMNS: DataSets = {
  metals: shuffled("jura_train", { features: ["Co", "Cr", "Cu", "Pb", "Ni", "Cd"], target: "Zn" }, 150),
  channels: shuffled("eeg_multioutput", { features: ["F3", "F4", "F5", "F6", "F1", "F2"], target: "FZ" }, 150),
  fish: shuffled("qsar_fish", { target: "lc50" }, 150),
  uneven,
};

export const MANY_OUTPUTS: DataSets = {
  metals: shuffled("jura_train", { features: ["Xloc", "Yloc"], target: ["Co", "Cr", "Ni", "Zn"] }, 150),
  channels: shuffled(
    "eeg_multioutput",
    { features: ["time"], target: ["F3", "F4", "F5", "F6", "FZ", "F1", "F2"] },
    150,
  ),
  river: shuffled("meuse", { features: ["x", "y"], target: ["cadmium", "copper", "lead", "zinc"] }, 110),
  path: simulated(150, ({ uniform, normal }) => {
    const t = 8 * uniform();
    const output = (j: number): number => Math.tanh(Math.cos(j) * Math.sin(t) + Math.sin(2 * j) * Math.cos(1.7 * t));
    return [[t], Array.from({ length: 10 }, (_, j) => output(j) + 0.05 * normal())];
  }),
};
