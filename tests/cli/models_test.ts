/** Every model and variant from the command line, and following a stream. */

import { MODELS } from "../../inference/compose/catalogue.ts";
import { methodOf, METHODS } from "../../inference/methods/catalogue.ts";
import * as c from "../../mod.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { gaussians } from "../numbers.ts";
import { covary, inFolder, pathOf, testSlowly } from "../project.ts";
import { covaryInProcess } from "./in_process.ts";

const errors = gaussians(1, 80);
const x = errors.map((_, i) => i / 10);
const y = x.map((at, i) => Math.sin(at) + 0.1 * errors[i]);
const LINES = ["t,y", ...x.map((at, i) => `${at},${y[i]}`)].map((line) => `${line}\n`);

const withTable = (test: (folder: string) => Promise<void>) => () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/data.csv`, LINES.join(""));
    await test(folder);
  });

const CHAINS = "--chains 2 --warmup 5 --draws 4 --components 2";

/** Flags for each model, and fields that they must set in it. */
const FLAGS: Record<string, [string, object?]> = {
  bayesian: ["--chains 1 --warmup 10 --draws 4"],
  dcsvgp: ["--omega-weight 0 --whitening prior", { omegaWeight: 0, whitening: "prior" }],
  dkl: ["--hidden 8,4 --dimensions 2 --objective predictive", { hidden: [8, 4], objective: "predictive" }],
  dcdkl: ["--networks mean", { networks: "mean" }],
  orthogonal: ["--inducing 5 --mean-inducing 9 --collapsed yes", { collapsed: true }],
  "orthogonal-fourier": ["--frequencies 5 --margin 0.5", { margin: 0.5 }],
  experts: ["--experts 2 --inducing 5 --assignment soft --mixture", { assignment: "soft", mixture: true }],
  "input-dependent": ["--inducing 3", { points: 3 }],
  streaming: ["--window 30 --adapt inducing"],
  knots: ["--inducing 7 --proposal bayesian --refine", { proposal: "bayesian", refine: true }],
  neighbors: ["--neighbors 4 --amortized no", { neighbors: 4, amortized: false }],
  deep: ["--inducing 8 --width 2,1 --hidden-kernel matern32 --skip no --components 6", { skip: false, components: 6 }],
  "structured-deep": ["--inducing 8 --width 2 --coupling full --components 6", { coupling: "full" }],
  "implicit-deep": ["--inducing 8 --generator untied --turns 2 --components 6", { generator: "untied", turns: 2 }],
  "stein-deep": ["--inducing 8 --activations tanh,tanh --bounds 0.1,9 --components 6", { bounds: [0.1, 9] }],
  "random-feature-deep": ["--spectrum prior --append-inputs no --components 6", {
    spectrum: "prior",
    appendInputs: false,
  }],
  warped: ["--warps axial --side 10 --inference variational --samples 2", { side: 10, inference: "variational" }],
  nonstationary: ["--varying noise,amplitude --drift 0.5", { varying: ["amplitude", "noise"], drift: 0.5 }],
  recurrent: ["--horizon 3 --frequencies 8 --feedback no", { horizon: 3, feedback: false }],
  density: ["--inducing 8 --nodes 4", { nodes: 4 }],
  autoencoder: [`--inducing 8 --latent 1 ${CHAINS}`, { latent: 1 }],
  piecewise: [`--pieces 2 ${CHAINS}`, { pieces: [2] }],
  "latent-covariate": [`--form scaled ${CHAINS}`],
  "latent-variance": [`--noise-kernel matern32 --sampler slice ${CHAINS}`, { sampler: "slice" }],
  "mixed-stationary": [`--regions 2 --degree 1 ${CHAINS}`, { regions: 2, degree: 1 }],
};

for (const kind of Object.keys(MODELS).filter((kind) => !["exact", "svgp", "multifidelity"].includes(kind))) {
  testSlowly(
    `covary fits, scores, reports on and samples ${kind}`,
    withTable(async (folder) => {
      const [flags, fields = {}] = FLAGS[kind] ?? [""];
      const report = kind in METHODS && !methodOf(MODELS[kind].create({})).posterior.process ? "--report ./r.html" : ""; // the others' charts are those of any process
      // A process gives each warning only once, and two models' chains can earn the same one.
      const run = flags.includes("--chains") ? covary : covaryInProcess;
      const fitted = await run(
        folder,
        `fit ./data.csv --target y --model ${kind} ${flags} --epochs 5 --holdout 0.2 --json --out ./m ${report}`,
      );
      assertEquals(fitted.code, 0, fitted.stderr);
      const { model, rows, test, rHat } = JSON.parse(fitted.stdout);
      assertEquals(rHat > 0 && fitted.stderr.includes("have not mixed"), flags.includes("--chains"));
      assertEquals([model, rows, Number.isFinite(test.nll)], [kind, 64, true]);
      if (report) assert((await Deno.readTextFile(`${folder}/r.html`)).includes("<img"));
      const saved = c.load(await Deno.readFile(`${folder}/m`)).model;
      assertEquals({ ...saved, ...fields }, { ...saved });
      const drawn = await covaryInProcess(folder, "sample ./m ./data.csv --count 2");
      assertMatch(drawn.stdout || drawn.stderr, /^t,y,\w+,\w+\n(([-\d.e]+,){3}[-\d.e]+\n){80}$/);
    }),
  );
}

const csv = (header: string, rows: (number | string)[][]) => [header, ...rows.map(String), ""].join("\n");
const cells = (text: string) => text.trim().split("\n").slice(1).map((row) => row.split(","));

testSlowly(
  "fit takes a fidelity column wherever it stands, and columns of slopes",
  withTable(async (folder) => {
    const rows = [0, 1].flatMap((level) =>
      x.filter((_, i) => i % (level ? 20 : 4) === 0).map((
        at,
      ) => [level, at, (1 + level) * Math.sin(at), (1 + level) * Math.cos(at)])
    );
    await Deno.writeTextFile(`${folder}/runs.csv`, csv("mesh,angle,lift,slope", rows));
    await Deno.writeTextFile(`${folder}/new.csv`, csv("angle,mesh", [[x[30], 1]]));
    const fitted = await covary(folder, "fit runs.csv --target lift,slope --fidelity mesh --epochs 300 --out m");
    assertEquals(fitted.code, 0, fitted.stderr);
    const [row] = cells((await covary(folder, "predict m new.csv")).stdout);
    assertClose([+row[2], +row[6]], [2 * Math.sin(x[30]), 2 * Math.cos(x[30])], 0.1);
  }),
);

testSlowly(
  "fill prints the table with its gaps filled, and leaves the rest as it was written",
  withTable(async (folder) => {
    const rows = x.map((at, i) => [at, Math.sin(at).toFixed(3), i % 10 ? (3 * Math.sin(at)).toFixed(3) : ""]);
    await Deno.writeTextFile(`${folder}/gaps.csv`, csv("t,a,b", rows));
    const flags = "--model autoencoder --inducing 12 --chains 1 --warmup 60 --draws 10";
    const fitted = await covary(folder, `fit gaps.csv --target a,b ${flags} --out m`);
    assertEquals(fitted.code, 0, fitted.stderr);
    const { stdout, stderr } = await covary(folder, "fill m gaps.csv");
    assertMatch(stdout || stderr, /^t,a,b,a_sd,b_sd\n/);
    cells(stdout).forEach((row, i) => {
      if (i % 10) assertEquals(row, [...rows[i].map(String), "", ""]);
      else assert(Math.abs(+row[2] - 3 * Math.sin(x[i])) < 0.6 && +row[4] > 0, `${row}`);
    });
  }),
);

testSlowly(
  "recurrent is scored on the last rows, which predict simulates from their controls alone",
  withTable(async (folder) => {
    const rows = x.map((_, i) => [Math.sin(i / 2), Math.tanh(2 * Math.sin((i - 2) / 2))]);
    await Deno.writeTextFile(`${folder}/plant.csv`, csv("u,y", rows));
    await Deno.writeTextFile(`${folder}/plan.csv`, csv("u", rows.slice(64).map(([u]) => [u])));
    const flags = "--model recurrent --horizon 3 --frequencies 15 --holdout 0.2 --json --report r.html";
    const fitted = await covary(folder, `fit plant.csv --target y ${flags} --out m`);
    assertEquals(fitted.code, 0, fitted.stderr);
    const errors = cells((await covary(folder, "predict m plan.csv")).stdout).map((row, i) =>
      +row[1] - rows[64 + i][1]
    );
    assertClose(Math.hypot(...errors) / 4, JSON.parse(fitted.stdout).test.rmse, 1e-4);
    assert(Math.hypot(...errors) / 4 < 0.2);
  }),
);

testSlowly(
  "a flag of another model, and rows out of time order, are refused with the remedy",
  withTable(async (folder) => {
    const stray = await covary(folder, "fit data.csv --target y --model knots --window 5");
    assertEquals(stray.code, 2);
    assertMatch(stray.stderr, /knots has no use for --window/);
    await Deno.writeTextFile(`${folder}/back.csv`, "day,y\n2020-01-02,1\n2020-01-03,2\n2020-01-01,4\n2020-01-05,3\n");
    const back = await covary(folder, "fit back.csv --target y --model streaming");
    assertEquals(back.code, 1);
    assertMatch(back.stderr, /needs rows in time order/);
  }),
);

testSlowly(
  "follow answers each row before the next is written, as the library does, and goes on from its model",
  withTable(async (folder) => {
    const line = "follow - --target y --window 30 --out m";
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "--quiet", "-RWE", pathOf("cli/main.ts"), ...line.split(" ")],
      cwd: folder,
      signal: AbortSignal.timeout(100_000),
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    const [writer, reader] = [child.stdin.getWriter(), child.stdout.pipeThrough(new TextDecoderStream()).getReader()];
    let text = "";
    const exchange = async (first: number, end: number) => {
      await writer.write(new TextEncoder().encode(LINES.slice(first, end).join("")));
      while (text.split("\n").length <= end) {
        const { value } = await reader.read();
        assert(value, "The command ended early");
        text += value;
      }
    };
    await exchange(0, 31);
    for (let at = 31; at <= 60; at++) await exchange(at, at + 1);
    await writer.close();
    assertEquals([(await reader.read()).done, (await child.status).code], [true, 0]);

    await Deno.writeTextFile(`${folder}/rest.csv`, LINES.toSpliced(1, 60).join(""));
    const rest = await covary(folder, "follow rest.csv --from m");
    const means = (csv: string, skip: number) => csv.trim().split("\n").slice(skip).map((row) => +row.split(",")[2]);
    const start = await c.fit(c.streaming({ window: 30 }), { x: x.slice(0, 30), y: y.slice(0, 30) });
    const { mean } = await c.follow(start, { x: x.slice(30), y: y.slice(30) });
    assertClose([means(text, 31), means(rest.stdout, 1)], mean, 1e-5);
  }),
);
