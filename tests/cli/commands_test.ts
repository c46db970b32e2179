import { gzipSync } from "node:zlib";
import { MODELS } from "../../inference/compose/catalogue.ts";
import { load, predict } from "../../mod.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { slowTestOnGpu } from "../devices.ts";
import { waveData } from "../problems.ts";
import { covary, inFolder } from "../project.ts";
import { covaryInProcess } from "./in_process.ts";

const { x, y } = waveData(200);
const body = x.map((row, i) => `${row},${50 + 10 * y[i]}\n`).join("");

function withFiles(
  test: (run: (line: string, ...more: string[]) => ReturnType<typeof covary>, folder: string) => Promise<void>,
) {
  return () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/data.csv`, `a,"b, raw",y\n${body}1,NA,3\n`);
      await test((...args) => covary(folder, ...args), folder);
    });
}

Deno.test(
  "fit reports what the contract says, and predict agrees with the library",
  withFiles(async (run, folder) => {
    const { code, stdout, stderr } = await run(
      "fit data.csv --target y --model exact --holdout 0.25 --out m.safetensors --json",
    );
    const { test, steps, seconds, check, verdict, ...summary } = JSON.parse(stdout);
    assertMatch(verdict, /^On 50 test rows: RMSE /);
    assertEquals([code, summary], [0, {
      model: "exact",
      device: "cpu",
      rows: 150,
      dropped: 1,
      features: ["a", "b, raw"],
      holdsTrainingRows: true,
      warnings: [],
      notices: [
        'Left out 1 of 201 rows: 1 gap in "b, raw". To keep rows with gaps in their inputs, fit with --gaps fill.',
      ],
    }]);
    assertEquals([check.by, check.rows], ["leave-one-out", 150]);
    assert(
      check.rmse < 1.4 && check.rmse < check.lineRmse && check.lineRmse < check.constantRmse && check.coverage > 0.85,
    );
    assertMatch(stderr, /Left out 1 of 201 rows/);
    assert(steps > 0 && seconds > 0 && test.rmse < 1.4 && test.nll < 1.8 && test.coverage > 0.85, stdout);

    await Deno.writeTextFile(`${folder}/new.csv`, 'note,"b, raw",a\n=1+1,0.5,-1\n"two\nlines",,1\n');
    const lines = (await run("predict m.safetensors new.csv")).stdout.split("\n");
    assertEquals([lines[0], ...lines.slice(2)], ['note,"b, raw",a,mean,sd,lower,upper', '"two', 'lines",,1,,,,', ""]);
    const [note, ...numbers] = lines[1].split(",");
    const { mean: [mean], observationVariance } = await predict(load(await Deno.readFile(`${folder}/m.safetensors`)), [[
      -1,
      0.5,
    ]]);
    const sd = Math.sqrt(observationVariance[0]);
    assertEquals(note, "'=1+1");
    assertClose(numbers.map(Number), [0.5, -1, mean, sd, mean - 1.959964 * sd, mean + 1.959964 * sd], 1e-8);
    assertEquals([...Deno.readDirSync(folder)].map(({ name }) => name).sort(), [
      "data.csv",
      "m.safetensors",
      "new.csv",
    ]);
  }),
);

Deno.test(
  "a gzipped file without a header is read by column number",
  withFiles(async (run, folder) => {
    await Deno.writeFile(`${folder}/bare.csv.gz`, gzipSync(`${body}-999,0,1\n`));
    const line =
      "fit bare.csv.gz --target 3 --test bare.csv.gz --missing -999 --model dcsvgp --inducing 9 --epochs 3 --batch 64";
    const { stdout } = await run(
      `${line} --omega-weight 0 --whitening prior --isotropic --json --kernel`,
      "rbf + linear",
    );
    const { model, rows, dropped, features, steps } = JSON.parse(stdout);
    assertEquals([model, rows, dropped, features, steps], ["dcsvgp", 200, 1, ["1", "2"], 12]);
  }),
);

slowTestOnGpu(
  "fit on WebGPU lands within 2% of the CPU",
  withFiles(async (run) => {
    const line = "fit data.csv --target y --holdout 0.25 --inducing 12 --epochs 200 --json --device";
    const [cpu, gpu] = [JSON.parse((await run(line, "cpu")).stdout), JSON.parse((await run(line, "webgpu")).stdout)];
    assertEquals([cpu.device, gpu.device], ["cpu", "webgpu"]);
    assertClose(gpu.test.rmse, cpu.test.rmse, 0.02);
  }),
);

Deno.test(
  "mistakes exit with 1 or 2, one plain message and no output",
  withFiles(async (run, folder) => {
    await Deno.writeTextFile(`${folder}/empty.csv`, "");
    await Deno.writeTextFile(`${folder}/open.csv`, 'a,y\n1,2\n"3,4\n5,6\n');
    const cases: [string, number, RegExp][] = [
      ["", 2, /Name a command/],
      ["fit ./data.csv", 2, /needs --target/],
      ["fit ./data.csv --target y --epoch 3", 2, /no flag --epoch/],
      ["fit ./data.csv --target y --epochs many", 2, /--epochs needs a whole number/],
      ["fit ./data.csv --target y --model forest", 2, /one of auto, additive, exact, /],
      ["fit ./data.csv --target y --model exact --inducing 5", 2, /no use for --inducing/],
      ["fit ./data.csv --target y --kernel rbf+", 2, /Cannot read the kernel/],
      ["fit ./data.csv --target y --out ./data.csv", 2, /would be overwritten/],
      ["fit ./data.csv --target z", 1, /data.csv: There is no column "z"/],
      ["fit ./absent.csv --target y", 1, /absent.csv: There is no such file/],
      ["fit ./empty.csv --target y", 1, /empty.csv: .*empty/],
      ["fit ./open.csv --target y", 1, /quotation mark/],
      ["fit ./data.csv --target y --out ./no/m", 1, /no\/m: There is no such file or folder/],
      ["fit ./data.csv --target y --inducing 5 --optimizer adam --learning-rate 1e6 --epochs 9", 1, /diverged/],
      ["predict ./data.csv ./data.csv", 1, /data.csv: The file is damaged or is not a Covary model/],
    ];
    for (const [line, expected, message] of cases) {
      const { code, stdout, stderr } = await covaryInProcess(folder, line);
      assertEquals([line, code, stdout], [line, expected, ""]);
      assertMatch(stderr, message);
      assert(!/^\s+at /m.test(stderr), stderr);
    }
    for (const [line, expected] of [["fit data.csv", 2], ["fit absent.csv --target y", 1]] as const) {
      assertEquals((await run(line)).code, expected);
    }
  }),
);

Deno.test(
  "models, devices and help list what there is",
  withFiles(async (run) => {
    const models: { name: string; summary: string }[] = JSON.parse((await run("models --json")).stdout);
    assertEquals(models.filter(({ summary }) => summary).map(({ name }) => name), Object.keys(MODELS));
    assertMatch((await run("devices")).stdout, /^cpu .*SIMD.*\n(.*\n)*webgpu /);
    assertMatch((await run("fit --help")).stdout, /--holdout SHARE/);
  }),
);
