import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { gaussians } from "../numbers.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

const cellsOf = (text: string) => text.trim().split("\n").map((line) => line.split(","));
const monthEnd = (t: number) => new Date(Date.UTC(2020, t + 1, 0)).toISOString().slice(0, 10);
const SHOPS = [
  "shop,month,sales",
  ...["=north", "south"].flatMap((shop, seed) =>
    Array.from(
      gaussians(seed, 36),
      (noise, t) => `${shop},${monthEnd(t)},${(100 + t + 9 * Math.sin(t * Math.PI / 6) + noise).toFixed(1)}`,
    )
  ),
  "new,2022-12-31,5",
  "shut,2022-12-31,",
].join("\n");

Deno.test("forecast prints each series' next steps, and tells of the rest on stderr", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/shops.csv`, SHOPS);
    const { code, stdout, stderr } = await covary(
      folder,
      "forecast shops.csv --target sales --by shop --horizon 2 --backtest 2",
    );
    const [head, ...rows] = cellsOf(stdout);
    assertEquals([code, head], [0, ["shop", "month", "mean", "sd", "lower", "upper"]]);
    assertEquals(rows.map((row) => row[0]), ["'=north", "'=north", "south", "south", "new", "new"]);
    assertEquals(rows.slice(4).map((row) => row[1]), ["2023-01-31", "2023-02-28"]);
    assertClose(rows.slice(2, 4).map((row) => Number(row[2])), [136, 141.5], 0.015);
    assertMatch(stderr, /new: With only 1 value.*shut: No forecast.*4 origins.*seasonal naive +1[12]/s);
  }));

testSlowly(
  "forecast writes components, draws, a report and JSON, and never over its input",
  () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/shops.csv`, SHOPS);
      const line = "forecast shops.csv --target sales --by shop --horizon 2";
      const { stdout } = await covary(
        folder,
        `${line} --level 80 --components --draws 2 --out f.csv --report f.html --json`,
      );
      const [head, first] = cellsOf(await Deno.readTextFile(`${folder}/f.csv`));
      assertEquals(head.slice(6), ["trend", "year", "cycle", "memory", "draw_1", "draw_2"]);
      assertClose([first.slice(6, 10).reduce((total, cell) => total + Number(cell), 0)], [Number(first[2])], 1e-12);
      assertClose([(Number(first[5]) - Number(first[4])) / Number(first[3])], [2.56], 0.1);
      const { level, series, failures } = JSON.parse(stdout);
      assertEquals([level, series.length, failures[0].key], [0.8, 3, ["shut"]]);
      assertMatch(
        await Deno.readTextFile(`${folder}/f.html`),
        /No forecast for shut.*alt="Components".*alt="Backtest"/s,
      );

      for (const wrong of ["--out shops.csv", "--level 1", "--future shops.csv", "--horizon 0"]) {
        assertEquals((await covary(folder, `${line} ${wrong}`)).code, 2, wrong);
      }
      const { code, stderr } = await covary(folder, "forecast shops.csv --target sale --horizon 2");
      assert(code === 1 && stderr.includes('Did you mean "sales"'), stderr);
    }),
);

testSlowly("forecast saves each series' model in a folder, and goes on from there", () =>
  inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/shops.csv`, SHOPS);
    await Deno.writeTextFile(
      `${folder}/new.csv`,
      "month,sales,shop\n2023-01-31,137,south\n,,=north\n2023-01-31,1,../up\n",
    );
    const first = await covary(folder, "forecast shops.csv --target sales --by shop --horizon 1 --save models");
    const line = "forecast new.csv --horizon 1 --from models";
    const later = await covary(folder, `${line} --save models --components`);
    const [head, south, north] = cellsOf(later.stdout);
    assertEquals([later.code, head.slice(6), south[1]], [0, ["trend", "year", "cycle", "memory"], "2023-02-28"]);
    assertEquals(north[1], south[1]);
    assertEquals(cellsOf((await covary(folder, `${line} --origin own`)).stdout)[2], cellsOf(first.stdout)[1]);
    assertEquals([...Deno.readDirSync(`${folder}/models`)].length, 4);
    assertEquals(cellsOf((await covary(folder, line)).stdout)[1], south.slice(0, 6));

    const damaged = [...Deno.readDirSync(`${folder}/models`)].find(({ name }) => name.startsWith("south"))!;
    await Deno.writeTextFile(`${folder}/models/${damaged.name}`, "no model");
    assertMatch((await covary(folder, line)).stderr, /south: No forecast. The file is damaged/);
    assertMatch((await covary(folder, `${line} --save new.csv`)).stderr, /new.csv: This is a file/);
    assertMatch((await covary(folder, "forecast new.csv --horizon 1 --from .")).stderr, /has no model/);
  }));

testSlowly(
  "forecast adds quantiles and totals to its table, and writes the history beside it",
  () =>
    inFolder(async (folder) => {
      await Deno.writeTextFile(`${folder}/shops.csv`, SHOPS);
      const line = "forecast shops.csv --target sales --by shop --horizon 1 --bounds 0,";
      const { stdout, stderr } = await covary(folder, `${line} --quantiles 0.1,0.9 --totals --history h.csv`);
      const [head, ...rows] = cellsOf(stdout);
      assertEquals([head.slice(6), rows.map((row) => row[0])], [["median", "q0.1", "q0.9"], [
        "'=north",
        "south",
        "new",
        "(all)",
      ]]);
      assertClose(Number(rows[3][2]), rows.slice(0, 3).reduce((total, row) => total + Number(row[2]), 0), 1e-12);
      assertMatch(stderr, /totals leave out the 1 series/);
      const past = cellsOf(await Deno.readTextFile(`${folder}/h.csv`));
      assertEquals(past[0], ["shop", "month", "sales", "expected", "lower", "upper", "tail_probability"]);
      assertEquals([past.length, past[73]], [74, ["new", "2022-12-31", "5", "", "", "", ""]]);
      assertEquals(JSON.parse((await covary(folder, `${line} --totals --json`)).stdout).totals[0].key, ["(all)"]);
      for (const wrong of ["--history shops.csv", "--quantiles 10", "--bounds 5,1", "--step soon", "--absent 0"]) {
        assertEquals((await covary(folder, `${line} ${wrong}`)).code, 2, wrong);
      }
    }),
);
