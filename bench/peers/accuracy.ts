/** `deno task bench:accuracy [--json] [ROW …]`: how well the defaults predict public data, beside peers where there is one. */

import { subset } from "../../inference/model/data.ts";
import { choose } from "../../lib/random/key.ts";
import * as c from "../../mod.ts";
import { ask, study, tell } from "../../optimize.ts";
import { dataPath, dataSet, juraSites, type Numbers } from "../data.ts";
import { here, median } from "./contest.ts";
import { outputOf, PYTHON, setUpPython } from "./libraries.ts";
import { table } from "./tables.ts";

interface Summary {
  readonly model?: string;
  readonly seconds: number;
  readonly test: Readonly<Record<string, number>>;
}

type Entries = Record<string, Summary>;

const folder = await Deno.makeTempDir();

const covary = (...args: string[]): Promise<Summary> =>
  outputOf(Deno.execPath(), "run", "--quiet", "--allow-all", here("../../cli/main.ts"), "fit", "--json", ...args);
const peer = (
  ...args: string[]
): Promise<Summary> => (setUpPython(), outputOf(PYTHON, "-W", "ignore", here("baselines.py"), ...args));

/** The paths of two files with the target, called y, in the last column. */
function written(...sets: Numbers[]): string[] {
  return sets.map(({ x: { data, shape: [, d] }, y }, i) => {
    const lines = Array.from(y.data!, (target, row) => `${data!.subarray(row * d, (row + 1) * d)},${target}`);
    Deno.writeTextFileSync(
      `${folder}/${i}.csv`,
      [[...Array.from({ length: d }, (_, j) => `x${j}`), "y"], ...lines, ""].join("\n"),
    );
    return `${folder}/${i}.csv`;
  });
}

/** The plain model that `covary fit` takes for Gaussian noise, on a random fifth held out. */
const regression = (file: string, target: string) => async (): Promise<Entries> => {
  const data = await dataSet(file, { target });
  const rows = data.y.shape[0];
  const [order, cut] = [choose(c.key(0), rows, rows), Math.round(0.8 * rows)];
  const [train, test] = written(subset(data, order.subarray(0, cut)), subset(data, order.subarray(cut)));
  return {
    Covary: await covary(train, "--target", "y", "--likelihood", "gaussian", "--test", test),
    GPyTorch: await peer("table", train, test),
  };
};

async function timed(
  model: c.Model,
  data: c.Data,
  measure: (fitted: c.Fitted) => Promise<Summary["test"]>,
): Promise<Summary> {
  const start = performance.now();
  const fitted = await c.fit(model, data);
  return { model: fitted.kind, seconds: (performance.now() - start) / 1000, test: await measure(fitted) };
}

async function maunaLoa(): Promise<Entries> {
  const data = await dataSet("co2_mauna_loa.csv", { target: "co2", features: ["decimal_year"] });
  const rows = [...data.y.data!.keys()];
  const [train, test] = [rows.slice(0, -120), rows.slice(-120)].map((own) => subset(data, own));
  const kernel = c.sumOf(
    c.rbf({ variance: 2500, lengthscale: 50 }),
    c.productOf(c.rbf({ variance: 4, lengthscale: 100 }), c.periodic({ variance: 1, lengthscale: 1, period: 1 })),
    c.rationalQuadratic({ variance: 0.25, lengthscale: 1, alpha: 1 }),
    c.rbf({ variance: 0.01, lengthscale: 0.1 }),
  );
  const model = c.freeze(
    c.exact({ kernel, noiseVariance: 0.01 }),
    "kernel.parts.1.parts.1.period",
    "kernel.parts.1.parts.1.variance",
    "mean",
  );
  return {
    Covary: await timed(
      model,
      train,
      (fitted) => c.score(fitted, test).then(({ rmse, nll, coverage }) => ({ rmse, nll, coverage })),
    ),
    "scikit-learn": await peer("mauna-loa", ...written(train, test)),
  };
}

/** Cadmium at the validation sites, where nickel and zinc are known. */
async function jura(): Promise<Entries> {
  const { train, test, all } = await juraSites();
  const cadmium = ({ x, y }: Numbers): c.Data => ({ x, y: y.data!.filter((_, at) => at % 3 === 0) });
  return {
    "Cd alone": await timed(
      c.exact(),
      cadmium(train),
      async (fitted) => ({ mae: (await c.score(fitted, cadmium(test))).mae }),
    ),
    "with Ni and Zn": await timed(
      c.coregional(c.exact()),
      all,
      async (fitted) => ({ mae: (await c.score(fitted, test)).outputs![0].mae }),
    ),
  };
}

/** The gap to the minimum after 40 evaluations, over ten keys. */
async function branin(): Promise<Entries> {
  const f = ([a, b]: number[]): number =>
    (b - 5.1 / (4 * Math.PI ** 2) * a * a + 5 / Math.PI * a - 6) ** 2 + 10 * (1 - 1 / (8 * Math.PI)) * Math.cos(a) + 10;
  const [start, gaps] = [performance.now(), [] as number[]];
  for (let seed = 0; seed < 10; seed++) {
    let search = study({ bounds: [[-5, 10], [0, 15]], key: c.key(seed) });
    while (search.y.length < 40) search = await ask(search).then((x) => tell(search, x, x.map(f)));
    gaps.push(search.best!.y - 5 / (4 * Math.PI));
  }
  return {
    Covary: {
      seconds: (performance.now() - start) / 10_000,
      test: { "median gap": median(gaps), "worst gap": Math.max(...gaps) },
    },
  };
}

const ROWS: Readonly<Record<string, () => Promise<Entries>>> = {
  banana: async () => ({
    Covary: await covary(dataPath("banana_train.csv"), "--target", "label", "--test", dataPath("banana_test.csv")),
  }),
  digits: async () => ({
    Covary: await covary(dataPath("digits.csv"), "--target", "digit", "--likelihood", "softmax", "--holdout", "0.2"),
  }),
  jura,
  "mauna-loa": maunaLoa,
  branin,
  concrete: regression("concrete.csv", "strength"),
  energy: regression("energy.csv", "heating_load"),
  power: regression("power.csv", "pe"),
  kin8nm: regression("kin8nm.csv", "y"),
  protein: regression("protein.csv.gz", "y"),
};

try {
  const asked = Deno.args.filter((arg) => arg !== "--json");
  if (asked.some((name) => !Object.hasOwn(ROWS, name))) {
    throw new RangeError(`The rows are ${Object.keys(ROWS).join(", ")}`);
  }
  const results = [];
  for (const data of asked.length > 0 ? asked : Object.keys(ROWS)) {
    console.error(`Fitting: ${data}`);
    for (const [library, { model, seconds, test }] of Object.entries(await ROWS[data]())) {
      results.push({ data, library, model, seconds, test });
    }
  }
  const rows = results.map(({ data, library, model, seconds, test }) => [
    data,
    model ? `${library}, ${model}` : library,
    Object.entries(test).map(([name, value]) => `${name} ${value.toPrecision(4)}`).join(", "),
    seconds.toFixed(1),
  ]);
  console.log(
    Deno.args.includes("--json") ? JSON.stringify(results) : table(["Data", "Model", "Held out", "Seconds"], rows),
  );
} finally {
  await Deno.remove(folder, { recursive: true });
}
