import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

const SPACE = { heat: { low: 20, high: 80 }, solvent: { choices: ["water", "=oil", 2] } };
const LINE = "suggest runs.csv --space space.json --target yield --maximize";
const cellsOf = (text: string, delimiter = ",") => text.trim().split("\n").map((line) => line.split(delimiter));

async function suggested(folder: string, space: unknown, runs: string, line = LINE) {
  await Deno.writeTextFile(`${folder}/space.json`, typeof space === "string" ? space : JSON.stringify(space));
  await Deno.writeTextFile(`${folder}/runs.csv`, runs);
  return await covary(folder, line);
}

Deno.test("suggest reads done, failed and pending runs by the table rules, and prints rows that fit the table", () =>
  inFolder(async (folder) => {
    const runs =
      "Notes;Heat;solvent;yield\n;20,5;water;failed\nhot;70;Water;31,5\n;40;'=oil;62\n;55;2,0;48\n;30;2;\n;50;water;55\n";
    const { code, stdout, stderr } = await suggested(folder, SPACE, runs, `${LINE} --count 3`);
    const [head, ...rows] = cellsOf(stdout, ";");
    assertEquals([code, head, rows.length], [0, ["Notes", "Heat", "solvent", "yield"], 3]);
    for (const row of rows) assertMatch(row.join(";"), /^;[2-8]\d(,\d\d?)?;(water|'=oil|2);$/);
    const again = await suggested(folder, SPACE, runs + stdout.slice(stdout.indexOf("\n") + 1));
    assertMatch(again.stderr, /4 pending/);
    assertMatch(stderr, /maximize yield. Trials: 4 done, 1 failed, 1 pending.*40 +=oil +62/s);
  }));

testSlowly(
  "from an empty file, suggest finds the best blend within a limit, with the table as its only state",
  () =>
    inFolder(async (folder) => {
      const part = { low: 0, high: 1 };
      const constraints = [{ sum: ["a", "b", "c"], equals: 1 }, { outcome: "cost", atMost: 4 }];
      const plan = { space: { a: part, b: part, c: part }, constraints };
      let runs = "";
      for (let round = 0; round < 5; round++) {
        const [head, ...rows] = cellsOf((await suggested(folder, plan, runs, `${LINE} --count 4`)).stdout);
        runs ||= `${head}\n`;
        for (const [a, b, c] of rows.map((row) => row.map(Number))) {
          assertClose([a + b + c], [1], 1e-12);
          runs += `${[a, b, c, 9 - (a - 0.6) ** 2 - (b - 0.3) ** 2, 10 * a]}\n`;
        }
      }
      const { best, done } = JSON.parse((await suggested(folder, plan, runs, `${LINE} --json --report r.html`)).stdout);
      assert(done === 20 && best.y.cost <= 4);
      assertClose([best.x.a, best.x.b], [0.4, 0.3], 0.1);
      assertMatch(await Deno.readTextFile(`${folder}/r.html`), /To try next.*Progress in yield.*effect on cost/s);
      const { front } = JSON.parse((await covary(folder, `${LINE} --minimize cost --json`)).stdout);
      assert(front.length > 2);
    }),
);

testSlowly(
  "suggest names what is wrong with a space or a row, and says when a space is exhausted",
  () =>
    inFolder(async (folder) => {
      const head = "heat,solvent,yield\n30,water,1\n";
      const cases: [unknown, string, RegExp][] = [
        ["{heat:", head, /space.json: This is not JSON/],
        [{ heat: { low: 9, high: 1 } }, head, /space.json: The input "heat" has the low 9/],
        [{ ...SPACE, constraints: [] }, head, /constraints stand among the inputs/],
        [SPACE, `${head}95,water,2\n`, /runs.csv: Row 3 has 95 for "heat", which is outside 20 to 80/],
        [SPACE, `${head}50,gin,2\n`, /Row 3 has "gin" for "solvent"/],
        [SPACE, `${head},water,2\n`, /Row 3 has nothing for "heat"/],
        [SPACE, `${head}50,water,high\n`, /Row 3 has "high" for "yield"/],
        [SPACE, "temp,solvent,yield\n30,water,1\n", /no column "heat"/],
      ];
      for (const [space, runs, message] of cases) {
        const { code, stdout, stderr } = await suggested(folder, space, runs);
        assertEquals([code, stdout], [1, ""]);
        assertMatch(stderr, message);
      }
      assertEquals((await covary(folder, `${LINE} --report runs.csv`)).code, 2);
      const { stdout, stderr } = await suggested(
        folder,
        { solvent: SPACE.solvent },
        "solvent,yield\nwater,1\n2,3\n=oil,\n",
      );
      assertEquals(stdout, "solvent,yield\n");
      assertMatch(stderr, /All 3 points.*exhausted/);
    }),
);

testSlowly(
  "suggest reads percentages, units, sentinels and choices by what they mean",
  () =>
    inFolder(async (folder) => {
      const line = "suggest runs.csv --space space.json --target y --maximize --noisy no --json";
      const record = async (space: unknown, runs: string) =>
        JSON.parse((await suggested(folder, space, runs, line)).stdout);
      const [share, points] = [1, 100].map((high) => ({ x: { low: 0, high } }));

      assertEquals((await record(share, "x,y\n0.1,50\n0.2,60\n0.3,95%\n0.4,55\n")).best, {
        x: { x: 0.3 },
        y: { y: 95 },
      });
      const percentages = "x,y\n10%,1\n50%,7\n60%,6\n90%,2\n";
      assertEquals((await record(points, percentages)).best.x, { x: 50 });
      assertEquals((await record(share, percentages)).best.x, { x: 0.5 });
      assertMatch((await suggested(folder, share, percentages, line.replace(" --json", ""))).stdout, /\n[\d.]+%,\n$/);

      assertEquals((await record(points, "x,y\n°C,g\n20,1\n40,3\n60,2\n")).done, 3);
      assertEquals((await record(points, "x,y,note\n-,-,\n20,1,a\n40,3,b\n60,2,c\n")).done, 3);
      const { done, failed } = await record(points, "x,y\n20,1\n40,3\n50,-9999\n60,2\n80,4\n");
      assertEquals([done, failed], [4, 1]);
      const choices = { kind: { choices: ["NA", "Total"] }, ...share };
      const { best } = await record(choices, "kind,x,y\nNA,0.1,5\nNA,0.2,9\nNA,0.5,4\nTotal,0.3,18\n");
      assertEquals(best.x, { kind: "Total", x: 0.3 });
    }),
);

testSlowly("rounding makes no suggestion a repeat", () =>
  inFolder(async (folder) => {
    // The runs close in on the optimum, so the next ones lie within a thousandth of the range of each other.
    const heats = [20, 35, 48, 49.5, 49.9, 50, 50.1, 50.5, 52, 65, 80];
    const runs = `heat,yield\n${heats.map((heat) => `${heat},${-((heat - 50.04) ** 2)}\n`).join("")}`;
    const { stdout } = await suggested(folder, { heat: SPACE.heat }, runs, `${LINE} --count 200 --noisy no`);
    const all = [...heats, ...cellsOf(stdout).slice(1).map(([heat]) => Number(heat))];
    assertEquals([all.length, new Set(all).size], [211, 211]);
  }));
