/** No exported function drops an option or a field of its data in silence. */

import project from "../deno.json" with { type: "json" };
import { kent } from "../intractable.ts";
import * as c from "../mod.ts";
import { study, tell } from "../optimize.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "./assert.ts";
import { ROOT, testSlowly } from "./project.ts";

const data = { x: [0, 1, 2, 3, 4, 5], y: [0, 0.8, 0.9, 0.1, -0.7, -1] };
const observed = { ...data, noiseVariance: 0.1 };
const prior = c.gp(c.rbf());

Deno.test("an unknown field or option is refused by name, with the nearest valid one", async () => {
  const fitWith = (more: object) => () => c.fit(c.exact(), { ...data, ...more });
  await assertRejects(fitWith({ noiseVariances: 1 }), TypeError, 'Did you mean "noiseVariance"?');
  await assertRejects(fitWith({ noise: 1 }), TypeError, 'Did you mean "noiseVariance"?');
  await assertRejects(fitWith({ weights: data.x }), TypeError, 'no field "weights": use x, y, noiseVariance');
  await assertRejects(() => c.fit(c.exact(), { X: data.x, y: data.y } as never), TypeError, 'Did you mean "x"?');
  assertThrows(() => c.rbf({ length_scale: 1 } as never), TypeError, 'Did you mean "lengthscale"?');
  assertThrows(() => Reflect.apply(c.poisson, null, [{ exposure: 2 }]), TypeError, '"exposure": it takes none');

  const posterior = c.conditional(prior, { inducing: [0], mean: [0], factor: [[1]] });
  const likelihood = c.poisson();
  assertThrows(() => c.elbo(posterior, { ...observed, likelihood } as never), TypeError, 'no field "likelihood"');
  assertThrows(() => c.elbo(posterior, observed, { likelihood }), TypeError, "cannot use the data's noiseVariance");
  assertEquals([c.exact()].map(c.independent)[0].outputs?.kind, "independent");
});

/** The names of the parameters of `f`, as it is written. */
function parametersOf(f: object): string[] {
  let text = `${f}`.slice(`${f}`.indexOf("(") + 1);
  for (let inner; (inner = /^([^)]*)(\([^()]*\)|\{[^{}()]*\}|\[[^[\]()]*\])/.exec(text));) {
    text = `${inner[1]}_${text.slice(inner[0].length)}`;
  }
  return text.slice(0, text.indexOf(")")).split(",").map((own) => own.split("=")[0].trim()).filter(Boolean);
}

/** Functions of numbers, lists and functions alone, which nobody would give options. */
const PLAIN =
  /^(key|split|pipe|sumOf|productOf|freeze|withPrior|\w+Prior|\w+Statistics|pieceDistance|rHat|effectiveSampleSize|holdsTrainingRows|isClassifier|real|positive|bounded|lowerTriangular|forward|connectWorker|exposeTasks|\w+Error)$/;

/** The parameters of the functions that are also steps of `pipe`, and so are written with a list of arguments. */
const OVERLOADED: Record<string, string> = {
  calibrated: "model options",
  conditional: "source given",
  elbo: "model data options",
  fit: "model data options",
  marginals: "source x",
  predict: "source x options",
  quantiles: "source x probabilities options",
  sample: "source x options",
  score: "fitted data options",
  transformInputs: "model transform options",
  transformTarget: "model transform",
};

testSlowly("every exported function refuses a stray name in each object of options or data", async () => {
  const fitted = await c.fit(c.exact(), data, { epochs: 1 });
  const table = { x: data.x, y: data.y.map((y, i) => [y, i]) };
  const logDensity = (x: c.Tensor) => x;
  const problem = { bounds: [[0, 1]], observed: [1], simulator: kent(3), surrogate: () => Promise.resolve([0]) };
  /** A sound argument, by the name of its parameter. */
  const usual: Record<string, unknown> = {
    ...{ fitted, source: fitted, model: c.exact(), data, given: data, observed: data, x: data.x, z: data.x },
    ...{ kernel: c.rbf(), before: c.rbf(), after: c.rbf(), logDensity, problem, name: "own", options: {} },
    ...{
      current: tell(study({ bounds: [[0, 1]] }), [0.5], [1]),
      probabilities: [0.5],
      a: [[1]],
      knots: [0, 1],
      sizes: [1, 1],
    },
    ...{ hyperparameters: {}, formula: logDensity, formulas: {}, url: "" },
    ...{ models: [c.exact()], transform: "log", objective: logDensity, parameters: c.real(0) },
  };
  const special: Record<string, Record<string, unknown>> = {
    conditional: { source: prior, given: observed },
    leaveOneOut: { source: prior, observed },
    fillGaps: { fitted: await c.fit(c.independent(c.exact()), table, { epochs: 1 }), data: table },
    embed: { fitted: await c.fit(c.gplvm({ inducing: 3, pruning: false }), data, { epochs: 1 }), rows: data },
    hiddenPotts: { image: [[0, 1], [1, 0]], classes: [0, 1].map((mean) => ({ mean, doubt: 1, sd: 1 })) },
    ask: { given: usual.current },
    effectsChart: { given: usual.current },
    progressChart: { given: usual.current },
    calibrationChart: { _: {} },
    trainingChart: { _: fitted },
    minimize: { f: () => 0, given: { a: { low: 0, high: 1 } } },
    forecast: { data: { t: data.x, y: data.y } },
  };
  const streaming = await c.fit(c.streaming({ inducing: 3 }), data, { epochs: 1 });
  special.update = special.follow = { fitted: streaming };
  /** Their first arguments are not `{ x, y }`. */
  const otherData = /^(forecast|minimize|ask|\w*(effects|front|progress)Chart)$/;

  const dropped: string[] = [];
  let tried = 0;
  for (const [entry, path] of Object.entries(project.exports).filter(([entry]) => entry !== "./cli")) {
    for (const [name, f] of Object.entries<(...args: unknown[]) => unknown>(await import(new URL(path, ROOT).href))) {
      const parameters = OVERLOADED[name]?.split(" ") ?? parametersOf(f);
      const hasOptions = parameters.includes("options") || parameters.includes("formulas");
      if (PLAIN.test(name) || (entry === "./tensor" && !hasOptions)) continue;
      const values = { ...usual, ...special[name] };
      const args = parameters.map((own) => values[own]);
      const records = otherData.test(name) ? /^options$/ : /^(options|formulas|data|given|observed|problem|rows)$/;
      const places = parameters.flatMap((own, at) => records.test(own) ? [at] : []);
      for (const at of hasOptions ? places : [...places, args.length]) {
        const stray = args.toSpliced(at, 1, { ...args[at] as object, stray: 1 });
        const outcome = await (async () => void await f(...stray))().catch((error) => error.message);
        if (!/no (option|field) "stray"/.test(outcome)) dropped.push(`${name}, argument ${at}: ${outcome}`);
        tried++;
      }
    }
  }
  assertEquals(dropped, []);
  assert(tried > 150, `${tried}`);
});

Deno.test("a stray field is refused in validation data, in shards and in a table of several outputs", async () => {
  const stray = { ...data, stray: 1 };
  const refused = (action: () => Promise<unknown>) => assertRejects(action, TypeError, 'no field "stray"');
  await refused(() => c.fit(c.svgp(), data, { validation: stray }));
  await refused(() => c.fit(c.auto(), stray));
  await refused(() => c.fit(c.svgp(), ReadableStream.from([stray])));
  await refused(() => c.fit(c.coregional(c.exact()), { ...stray, y: data.y.map((y) => [y, y]) }));
});
