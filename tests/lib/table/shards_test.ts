import { readShards } from "../../../table.ts";
import { assertEquals, assertRejects } from "../../assert.ts";
import { inFolder, testSlowly } from "../../project.ts";

const rows = (count: number, line: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => line(i)).join("\n");

testSlowly(
  "categories, classes and columns that first come late in sorted shards count",
  () =>
    inFolder(async (folder) => {
      const zeros = ",0".repeat(196);
      const names = rows(196, (j) => `,c${j}`).replaceAll("\n", "");
      const first = rows(3000, (i) => `north,${i / 7},,${i % 2 ? "up" : "down"}${zeros}`);
      Deno.writeTextFileSync(`${folder}/a.csv`, `region,x,late,y${names}\n${first}\n`);
      const second = rows(
        3501,
        (i) => `${i === 1234 ? "rare" : "up"},${i === 77 ? "isle" : "south"},${i / 7},${i}${zeros}`,
      );
      Deno.writeTextFileSync(`${folder}/b.csv`, `y,region,x,late${names}\n${second}\n`);
      const { schema } = await readShards(`${folder}/*.csv`, { target: "y" });
      assertEquals(schema.features.slice(0, 3).map(({ name }) => name), ["region", "x", "late"]);

      const shards = await readShards(`${folder}/*.csv`, { target: "y", features: ["region", "x"] });
      assertEquals(shards.schema.features[0].levels, ["isle", "north", "south"]);
      assertEquals(shards.schema.targets[0].levels, ["down", "rare", "up"]);
      const batches = await Array.fromAsync(shards);
      assertEquals([batches.reduce((total, { x }) => total + x.shape[0], 0), shards.dropped], [6501, 0]);
    }),
);

Deno.test("an error in shards names its own file and row", () =>
  inFolder(async (folder) => {
    Deno.writeTextFileSync(`${folder}/a.csv`, `x,y\n${rows(50, (i) => `${i / 4},${i}`)}\n`);
    Deno.writeTextFileSync(`${folder}/b.csv`, "x,y\n1,2\nlost,3\n4,5\n");
    await assertRejects(() => readShards(`${folder}/*.csv`, { target: "y" }), Error, 'b.csv: Row 3 of the column "x"');
    await assertRejects(() => readShards(`${folder}/*.csv`, { target: "z" }), Error, 'a.csv: There is no column "z"');
  }));
