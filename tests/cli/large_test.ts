import { assert, assertClose, assertEquals, assertMatch } from "../assert.ts";
import { draws, gaussians, randomRows } from "../numbers.ts";
import { covary, inFolder, testSlowly } from "../project.ts";

const csv = (header: string, rows: readonly unknown[][]) => [header, ...rows.map((row) => row.join())].join("\n");
const cells = (text: string) => text.trim().split("\n").map((line) => line.split(","));

testSlowly(
  "a map across the date line, in space and time, is fitted, predicted, drawn and reported",
  () =>
    inFolder(async (folder) => {
      const errors = gaussians(2, 600);
      const truth = (east: number, north: number, day: number) => Math.sin(east / 4) + north / 10 + Math.cos(day);
      const rowAt = ([east, north, day]: number[]) => [day, north, east > 0 ? east - 180 : east + 180];
      const train = randomRows(1, 600, 3, -1, 1).map(([a, b, d]) => [10 * a, 10 * b, 2 * d]);
      const lines = train.map((row, i) => [...rowAt(row), truth(row[0], row[1], row[2]) + 0.05 * errors[i]]);
      await Deno.writeTextFile(`${folder}/map.csv`, csv("day,lat,lon,y", lines));
      await Deno.writeTextFile(`${folder}/new.csv`, csv("day,lat,lon", [[0, 3, 179.999], [0, 3, -179.999]]));
      const fitted = await covary(
        folder,
        "fit map.csv --target y --coordinates lon,lat --out m --report r.html --json",
      );
      assertEquals([fitted.code, JSON.parse(fitted.stdout).model], [0, "vecchia"], fitted.stderr);
      assertMatch(await Deno.readTextFile(`${folder}/r.html`), /sphere/);
      const [, west, east] = cells((await covary(folder, "predict m new.csv")).stdout);
      assertClose([+west[3], +east[3]], [truth(0, 3, 0), truth(0, 3, 0)], 0.05);
      const [, first, second] = cells((await covary(folder, "sample m new.csv --count 4")).stdout);
      assertClose(first.slice(3).map(Number), second.slice(3).map(Number), 0.01);

      for (
        const [flags, text] of [["lat,lon", /A latitude is/], ["lon,height", /height/], [
          "lon,lat --model svgp",
          /no use/,
        ]]
      ) {
        const refused = await covary(folder, `fit map.csv --target y --coordinates ${flags}`);
        assert(refused.code > 0);
        assertMatch(refused.stderr, text as RegExp);
      }
    }),
);

testSlowly(
  "a series gives its components, and joint draws at more rows than one batch holds",
  () =>
    inFolder(async (folder) => {
      const errors = gaussians(2, 400);
      const lines = draws(1, 400, 0, 100).map((t, i) => [t, t / 20 + Math.sin(2 * Math.PI * t / 7) + 0.1 * errors[i]]);
      await Deno.writeTextFile(`${folder}/s.csv`, csv("t,y", lines));
      const times = draws(3, 90_000, 0, 100);
      await Deno.writeTextFile(`${folder}/new.csv`, csv("t", [...times, times[0]].map((t) => [t])));
      const fitted = await covary(
        folder,
        "fit s.csv --target y --model state-space --out m --kernel linear+periodic(period=7)",
      );
      assertEquals(fitted.code, 0, fitted.stderr);
      const [header, ...rows] = cells((await covary(folder, "predict m s.csv --components")).stdout);
      assertEquals(header.slice(6), [
        "prior_mean",
        "term_1_linear_mean",
        "term_1_linear_sd",
        "term_2_periodic_mean",
        "term_2_periodic_sd",
      ]);
      assertClose(rows.map((row) => +row[6] + +row[7] + +row[9]), rows.map((row) => +row[2]), 1e-5);
      const drawn = cells((await covary(folder, "sample m new.csv --count 2")).stdout);
      assertClose(drawn.at(-1)!.map(Number), drawn[1].map(Number), 1e-5);

      const refused = await covary(folder, "fit s.csv --target y --model state-space --kernel rbf");
      assertEquals(refused.code, 2);
      assertMatch(refused.stderr, /The rbf kernel has no state-space form/);
      const cut = await covary(folder, "fit s.csv --target y --model iterative --neighbors 1 --iterations 1 --json");
      assert(JSON.parse(cut.stdout).residual > 1e-9);
      assertMatch(cut.stderr, /has not converged/);
    }),
);
