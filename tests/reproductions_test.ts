import { REPRODUCTIONS } from "../bench/papers/catalogue.ts";
import { figuresTable, PAGE, recorded, withTables } from "../bench/papers/records.ts";
import { across, hasCollapsed } from "../bench/papers/reproduction.ts";
import { assertEquals, assertMatch } from "./assert.ts";

Deno.test("every experiment has a record, and the page's tables are those of the records", () => {
  for (const [model, experiments] of Object.entries(REPRODUCTIONS)) {
    assertEquals(Object.keys(recorded(model)).sort(), Object.keys(experiments).sort(), model);
  }
  const page = Deno.readTextFileSync(PAGE);
  assertEquals(page, withTables(page), "Run deno task reproduce --write");
});

Deno.test("a figure over seeds shows their range, and is missed if one collapsed, however good its mean", () => {
  const runs = [0.1, 0.2, 0.57].map((error) => ({ error, collapsed: hasCollapsed(error, 0.6) }));
  const figure = { name: "RMSE", ...across(runs, ({ error }) => error), most: 0.38 };
  assertMatch(figuresTable({ model: { toy: [figure] } }), /0\.290 \| 0\.100 to 0\.570 \(3\) .*missed\*\*: 1 collapsed/);
});

Deno.test("a figure on the worse side of the published one is only within its tolerance", () => {
  const tableOf = (ours: number) =>
    figuresTable({ model: { toy: [{ name: "RMSE", ours, published: 0.15, most: 0.2 }] } });
  assertMatch(tableOf(0.152), /\| met /);
  assertMatch(tableOf(0.17), /\| within tolerance /);
});
